import { randomUUID } from "node:crypto";
import type { BlockId } from "../../core/chain/blocks.js";
import { checksummed } from "../../core/eip55.js";
import { Refusal } from "../../core/errors.js";
import { type AmountView, amountView } from "../../core/installation/assets.js";
import type { Address } from "../../core/primitives.js";
import { equals, whereEach } from "../../core/store/filters.js";
import { type Page, type PageRequest, readPage } from "../../core/store/paging.js";
import { nextSeq } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import { inferredCredit, nextInferredId, totalOf } from "../ledger/inferred.js";
import { findEntries, type Holding, holdingKey, post, repost } from "../ledger/journal.js";
import { outflowsAfter } from "../ledger/queries.js";
import type { SurplusRow, SurplusStatus } from "../tables.js";
import { type Intake, recordDeposits } from "./lifecycle.js";

// A surplus that is not shown to be a payment is in the journal, so that the books match the chain, but is
// credited to nobody until a person decides. Each address has at most one open surplus per asset.

/** The names are part of the API. */
export const SURPLUS_REASONS = {
  shared_balance:
    "Another listed asset has the same balance at this address, so the two may be the same asset. If they are, dismiss the surplus and take one of them out of TOKENS.",
  no_transfer:
    "The token's balance grew in a block that shows no transfer to this address, as when a token rebases. Credit the surplus only if such growth belongs to the customer.",
  origin_unknown:
    "The address has had this token before, and the node cannot show why its balance grew. Look the address up in a block explorer. If there was a transfer, credit the surplus or rescan that block.",
  sweep_in_doubt:
    "The surplus may be the funds of a sweep that is booked as mined, but that the node could not prove. If that sweep never reached the pool, dismiss the surplus: the customer is credited already.",
} as const;

export type SurplusReason = keyof typeof SURPLUS_REASONS;

export interface SurplusView extends AmountView {
  readonly id: string;
  readonly address: Address;
  readonly reference: string | null;
  readonly status: SurplusStatus;
  readonly reason: string;
  readonly detail: string;
  readonly blockNumber: number;
  readonly depositId: string | null;
  readonly createdAt: string;
}

export function openSurplus(db: Db, { address, asset }: Holding): Promise<SurplusRow | undefined> {
  return db
    .selectFrom("surpluses")
    .selectAll()
    .where("address", "=", address)
    .where("asset", "=", asset)
    .where("status", "=", "OPEN")
    .executeTakeFirst();
}

/**
 * By holding: what may still be there of these addresses' open surpluses. Only keys count, since a flush
 * takes all that is there in any case.
 */
export async function undecidedAt(db: Db, addresses: readonly Address[]): Promise<Map<string, bigint>> {
  const open = await db
    .selectFrom("surpluses")
    .innerJoin("addresses", "addresses.address", "surpluses.address")
    .select(["surpluses.address", "asset", "amount", "block_number"])
    .where("surpluses.address", "in", addresses)
    .where("status", "=", "OPEN")
    .where("kind", "=", "key")
    .execute();
  const undecided = new Map<string, bigint>();
  for (const surplus of open) {
    const taken = await outflowsAfter(db, surplus, surplus.block_number);
    undecided.set(holdingKey(surplus), BigInt(surplus.amount) - totalOf(taken));
  }
  return undecided;
}

async function update(db: Db, { id }: SurplusRow, changes: Partial<SurplusRow>): Promise<void> {
  await db.updateTable("surpluses").set(changes).where("id", "=", id).execute();
}

async function setEntry(db: Db, surplus: SurplusRow, amount: bigint): Promise<void> {
  const entry = (await findEntries(db, [surplus])).get(surplus.id);
  if (entry) await repost(db, entry, amount);
}

/** Adds to the holding's open surplus, or opens one. Returns it if it is new. */
export async function holdSurplus(
  db: Db,
  block: BlockId,
  { address, asset }: Holding,
  more: bigint,
  reason: SurplusReason,
): Promise<SurplusRow | undefined> {
  const open = await openSurplus(db, { address, asset });
  const amount = BigInt(open?.amount ?? 0) + more;
  // Its entry moves on, so that no check of an earlier block takes the growth for a lack.
  const isLater = !open || block.number >= open.block_number;
  const seen = {
    amount: amount.toString(),
    block_number: isLater ? block.number : open.block_number,
    block_hash: isLater ? block.hash : open.block_hash,
  };
  const row: SurplusRow = open ?? {
    ...{ seq: await nextSeq(db, "surpluses"), id: randomUUID(), address, asset, ...seen },
    ...{ status: "OPEN", reason, deposit_id: null, created_at: Date.now() },
  };
  if (open) {
    await setEntry(db, open, 0n);
    await update(db, open, seen);
  } else {
    await db.insertInto("surpluses").values(row).execute();
  }
  await post(db, seen.block_number, [
    { id: row.id, address, asset, kind: "surplus", amount, hash: null, inferred: true },
  ]);
  return open ? undefined : row;
}

/** Part of it has left again, or has turned out to be a payment that a block shows. */
export async function reduceSurplus(db: Db, surplus: SurplusRow, less: bigint): Promise<void> {
  const amount = BigInt(surplus.amount) - less;
  await setEntry(db, surplus, amount);
  await update(db, surplus, amount > 0n ? { amount: amount.toString() } : { status: "GONE" });
}

/** A reorg has taken their entries. What is still there on the new fork is found again. */
export async function dropSurpluses(db: Db, ids: readonly string[]): Promise<void> {
  await db.updateTable("surpluses").set({ status: "GONE" }).where("id", "in", ids).execute();
}

async function toSettle(db: Db, id: string, amountRaw: string): Promise<SurplusRow> {
  const surplus = await db.selectFrom("surpluses").selectAll().where("id", "=", id).executeTakeFirst();
  if (!surplus) throw new Refusal(404, "not_found", "There is no such surplus.");
  if (surplus.status !== "OPEN")
    throw new Refusal(409, "surplus_settled", `This surplus is ${surplus.status} already.`);
  if (BigInt(amountRaw) > BigInt(surplus.amount))
    throw new Refusal(409, "surplus_smaller", `This surplus is only ${surplus.amount} in base units.`);
  return surplus;
}

/** Makes a `balance` deposit of `amountRaw`, and dismisses the rest. Call in a write transaction. */
export async function creditSurplus(db: Db, id: string, amountRaw: string, intake: Intake): Promise<void> {
  const surplus = await toSettle(db, id, amountRaw);
  const block = { number: surplus.block_number, hash: surplus.block_hash };
  const credit = inferredCredit(await nextInferredId(db, block, surplus), surplus, BigInt(amountRaw));
  await setEntry(db, surplus, BigInt(surplus.amount) - credit.amount);
  await recordDeposits(db, block, [credit], intake);
  await update(db, surplus, { status: "CREDITED", deposit_id: credit.id });
}

/** It is credited to nobody, and goes to the pool with the address's next sweep. Call in a write transaction. */
export async function dismissSurplus(db: Db, id: string): Promise<void> {
  await update(db, await toSettle(db, id, "0"), { status: "DISMISSED" });
}

export async function listSurpluses(
  db: Db,
  filter: { id?: string; status?: SurplusStatus | undefined; address?: Address | undefined },
  page: PageRequest,
): Promise<Page<SurplusView>> {
  const all = db
    .selectFrom("surpluses")
    .innerJoin("assets", "assets.asset", "surpluses.asset")
    .innerJoin("addresses", "addresses.address", "surpluses.address")
    .selectAll("surpluses")
    .select(["symbol", "decimals", "reference"]);
  const conditions = (["id", "address", "status"] as const).map((name) =>
    equals(`surpluses.${name}`, filter[name]),
  );
  const { items, next } = await readPage(whereEach(all, conditions), "surpluses.seq", page);
  return {
    next,
    items: items.map((row) => ({
      id: row.id,
      address: checksummed(row.address),
      reference: row.reference,
      ...amountView(row, row.amount),
      status: row.status,
      reason: row.reason,
      detail: SURPLUS_REASONS[row.reason as SurplusReason],
      blockNumber: row.block_number,
      depositId: row.deposit_id,
      createdAt: new Date(row.created_at).toISOString(),
    })),
  };
}

export async function findSurplus(db: Db, id: string): Promise<SurplusView | undefined> {
  return (await listSurpluses(db, { id }, { limit: 1, order: "asc" })).items[0];
}

export interface SurplusSummary {
  readonly reason: string;
  readonly count: number;
  readonly mend: string;
  readonly since: string;
}

/** The open ones by reason, the oldest first. */
export async function summariseSurpluses(db: Db): Promise<SurplusSummary[]> {
  const rows = await db
    .selectFrom("surpluses")
    .select(({ fn }) => [
      "reason",
      fn.countAll<number>().as("count"),
      fn.min<number>("created_at").as("since"),
    ])
    .where("status", "=", "OPEN")
    .groupBy("reason")
    .orderBy("since")
    .execute();
  return rows.map(({ reason, count, since }) => ({
    reason,
    count,
    mend: SURPLUS_REASONS[reason as SurplusReason],
    since: new Date(since).toISOString(),
  }));
}

export async function countOpenSurpluses(db: Db): Promise<number> {
  const { count } = await db
    .selectFrom("surpluses")
    .select(db.fn.countAll<number>().as("count"))
    .where("status", "=", "OPEN")
    .executeTakeFirstOrThrow();
  return count;
}
