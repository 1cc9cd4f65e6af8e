import type { BlockId, Header, MaybeDated } from "../../core/chain/blocks.js";
import { readInstallation } from "../../core/installation/state.js";
import type { Address, Asset } from "../../core/primitives.js";
import { unindexed } from "../../core/store/filters.js";
import { insertRows, nextSeq } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import { dateBlock } from "../dating/block-times.js";
import { findEntries, post, repost } from "../ledger/journal.js";
import type { Credit } from "../ledger/movements.js";
import type { DepositRow } from "../tables.js";
import { allowanceOf, spendAllowance } from "./allowance.js";
import { noteHoldChange, reasonOfLostHold, screen } from "./holds.js";
import { revise } from "./revise.js";

export function idsOf(deposits: readonly { id: string }[]): string[] {
  return deposits.map((deposit) => deposit.id);
}

/** What decides whether a new deposit is listed, and whether it is held. */
export interface Intake {
  readonly minimums?: ReadonlyMap<Asset, bigint>;
  /** Undefined where no list is set. */
  readonly blocked?: ReadonlySet<Address> | undefined;
}

/** Books new deposits as pending. One that a reorg took, and that is mined again, gets its old row back. */
export async function recordDeposits(
  db: Db,
  block: MaybeDated,
  credits: readonly Credit[],
  { minimums, blocked }: Intake = {},
): Promise<void> {
  if (credits.length === 0) return;
  const block_time = await dateBlock(db, block);
  // The journal's primary key refuses a deposit that is already credited.
  await post(db, block.number, credits);
  const { hold } = await readInstallation(db);
  const earlier = await db
    .selectFrom("deposits")
    .select(["id", "hold_reason"])
    .where("id", "in", idsOf(credits))
    .execute();
  const known = new Map(earlier.map((row) => [row.id, row]));
  const held: string[] = [];
  const firstSeq = await nextSeq(db, "deposits");
  const rows: DepositRow[] = [];
  for (const { id, address, asset, amount, source, hash, sender, verified } of credits) {
    // One that has been held before keeps its hold, or its release.
    const hold_reason = known.get(id)?.hold_reason
      ? null
      : (screen(sender, blocked) ??
        (source === "balance" ? await reasonOfLostHold(db, { address, asset }) : null));
    if (hold_reason) held.push(id);
    const seen = {
      ...(hold_reason && ({ held: 1, hold_reason } as const)),
      amount: amount.toString(),
      status: "PENDING",
      source,
      sender,
      block_number: block.number,
      block_hash: block.hash,
      block_time,
      verified: verified ? 1 : 0,
      sweep_id: null,
    } as const;
    const dust = !hold_reason && amount < (minimums?.get(asset) ?? 0n) ? 1 : 0;
    if (known.has(id)) {
      // One that has been announced stays listed.
      await db
        .updateTable("deposits")
        .set(dust ? seen : { ...seen, dust })
        .where("id", "=", id)
        .execute();
    } else {
      const silent = hold === "recovering" && source === "balance" ? 1 : 0;
      rows.push({
        seq: firstSeq + rows.length,
        id,
        address,
        asset,
        hash,
        revision: 0,
        silent,
        dust,
        held: 0,
        hold_reason: null,
        created_at: Date.now(),
        ...seen,
      });
    }
  }
  await insertRows(db, "deposits", rows);
  await revise(db, idsOf(credits), "deposit.pending");
  await revise(db, held, "deposit.held");
  // A surplus is credited by a request, at any moment.
  if (held.length > 0) await noteHoldChange(db);
}

/** No revision rises, since nothing has happened to them. */
export async function dateDeposits(db: Db, { number, hash, timestamp }: Header): Promise<void> {
  await db
    .updateTable("deposits")
    .set({ block_time: timestamp })
    .where("block_number", "=", number)
    .where("block_hash", "=", hash)
    .execute();
}

/** Failed ones too. */
export async function depositsIn(
  db: Db,
  block: BlockId,
  addresses: readonly Address[],
): Promise<DepositRow[]> {
  const rows = await db.selectFrom("deposits").selectAll().where("block_number", "=", block.number).execute();
  const wanted = new Set(addresses);
  return rows.filter(({ address, block_hash }) => wanted.has(address) && block_hash === block.hash);
}

function dueForConfirmation(db: Db, confirmedNumber: number) {
  return db
    .selectFrom("deposits")
    .select("id")
    .where("status", "=", "PENDING")
    .where((eb) => unindexed(eb("block_number", "<=", confirmedNumber)))
    .where("verified", "=", 1);
}

export async function hasDepositsToConfirm(db: Db, confirmedNumber: number): Promise<boolean> {
  return (await dueForConfirmation(db, confirmedNumber).limit(1).execute()).length > 0;
}

/** Returns the deposits that succeed now, within the allowance. The caller gives them a sweep, and then announces them. */
export async function confirmDeposits(db: Db, confirmedNumber: number): Promise<DepositRow[]> {
  const due = dueForConfirmation(db, confirmedNumber).orderBy("seq").limit(allowanceOf(db));
  const confirmed = await db
    .updateTable("deposits")
    .set({ status: "SUCCESS" })
    .where("id", "in", due)
    .returningAll()
    .execute();
  spendAllowance(db, confirmed.length);
  return confirmed.sort((a, b) => a.seq - b.seq);
}

/** Fails the deposits of blocks that a reorg took, and returns them as they were before. */
export async function failDepositsAfter(db: Db, blockNumber: number): Promise<DepositRow[]> {
  const lost = await db
    .selectFrom("deposits")
    .selectAll()
    .where("block_number", ">", blockNumber)
    .where("status", "!=", "FAILED")
    .execute();
  await failDeposits(db, idsOf(lost));
  return lost;
}

async function failDeposits(db: Db, ids: readonly string[]): Promise<void> {
  await db.updateTable("deposits").set({ status: "FAILED", sweep_id: null }).where("id", "in", ids).execute();
  await revise(db, ids, "deposit.failed");
}

/** The caller keeps the sweep's own links in step, and revises the deposits. */
export async function setSweepOf(
  db: Db,
  deposits: readonly { id: string }[],
  sweepId: string | null,
): Promise<void> {
  await db.updateTable("deposits").set({ sweep_id: sweepId }).where("id", "in", idsOf(deposits)).execute();
}

/** No deposit that is pending now succeeds before its amount has been compared with its address's balance. */
export async function markPendingUnverified(db: Db): Promise<void> {
  await db.updateTable("deposits").set({ verified: 0 }).where("status", "=", "PENDING").execute();
}

export type Unverified = Pick<DepositRow, "id" | "address" | "asset" | "amount" | "block_number">;

function unverified(db: Db) {
  return db.selectFrom("deposits").where("status", "=", "PENDING").where("verified", "=", 0);
}

/** Oldest first. */
export function unverifiedDeposits(
  db: Db,
  addresses: readonly Address[],
  upToBlock: number,
): Promise<Unverified[]> {
  return unverified(db)
    .select(["id", "address", "asset", "amount", "block_number"])
    .where((eb) => unindexed(eb.and([eb("address", "in", addresses), eb("block_number", "<=", upToBlock)])))
    .orderBy("seq")
    .execute();
}

export async function countUnverifiedUpTo(db: Db, blockNumber: number): Promise<number> {
  const { count } = await unverified(db)
    .select(({ fn }) => fn.countAll<number>().as("count"))
    .where((eb) => unindexed(eb("block_number", "<=", blockNumber)))
    .executeTakeFirstOrThrow();
  return count;
}

/** The addresses that have unverified deposits, and how many each has. */
export function countUnverified(db: Db): Promise<{ address: Address; count: number }[]> {
  const rows = unverified(db).select("address").orderBy("seq");
  return db
    .selectFrom(rows.as("rows"))
    .select(({ fn }) => ["address", fn.countAll<number>().as("count")])
    .groupBy("address")
    .execute();
}

/** Fixes pending deposits' amounts at what the address really gained. With nothing gained, one fails. */
export async function verifyDeposits(
  db: Db,
  deposits: readonly (Unverified & { gained: bigint })[],
): Promise<void> {
  const lowered = deposits.filter(({ amount, gained }) => gained !== BigInt(amount));
  const entries = await findEntries(db, lowered);
  for (const { id, gained } of lowered) {
    const entry = entries.get(id);
    if (entry) await repost(db, entry, gained);
    if (gained > 0n)
      await db.updateTable("deposits").set({ amount: gained.toString() }).where("id", "=", id).execute();
  }
  await failDeposits(db, idsOf(lowered.filter(({ gained }) => gained === 0n)));
  const standing = idsOf(deposits.filter(({ gained }) => gained > 0n));
  await db.updateTable("deposits").set({ verified: 1 }).where("id", "in", standing).execute();
  await revise(db, standing);
}
