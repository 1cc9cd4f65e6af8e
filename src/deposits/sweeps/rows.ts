import { randomUUID } from "node:crypto";
import { chunks } from "../../core/collections.js";
import { sum } from "../../core/primitives.js";
import { nextSeq } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import { idsOf, setSweepOf } from "../credits/lifecycle.js";
import type { Holding } from "../ledger/journal.js";
import type { DepositRow } from "../tables.js";
import type { WaitingReason } from "./reasons.js";
import type { SweepRow } from "./tables.js";

// Sweeps' rows and their links to deposits. Nothing here revises a deposit.

const LINKS_PER_INSERT = 500;

export async function insertSweep(db: Db, { address, asset }: Holding): Promise<SweepRow> {
  const sweep: SweepRow = {
    seq: await nextSeq(db, "sweeps"),
    id: randomUUID(),
    address,
    asset,
    status: "WAITING",
    reason: "queued",
    transaction_id: null,
    hash: null,
    nonce: null,
    amount: "0",
    gross: "0",
    fee: null,
    block_number: null,
    forced: 0,
    failures: 0,
    burned: "0",
    due_block: 0,
    created_at: Date.now(),
  };
  await db.insertInto("sweeps").values(sweep).execute();
  return sweep;
}

export async function attach(
  db: Db,
  sweep: { id: string },
  deposits: readonly { id: string }[],
): Promise<void> {
  await setSweepOf(db, deposits, sweep.id);
  for (const chunk of chunks(deposits, LINKS_PER_INSERT)) {
    await db
      .insertInto("sweep_deposits")
      .values(chunk.map(({ id }) => ({ sweep_id: sweep.id, deposit_id: id })))
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }
}

export async function detach(
  db: Db,
  sweep: { id: string },
  deposits: readonly { id: string }[],
): Promise<void> {
  await setSweepOf(db, deposits, null);
  await db
    .deleteFrom("sweep_deposits")
    .where("sweep_id", "=", sweep.id)
    .where("deposit_id", "in", idsOf(deposits))
    .execute();
}

/** The address's sweeps of this asset that no block holds yet. */
export async function unminedSweeps(db: Db, { address, asset }: Holding): Promise<SweepRow[]> {
  const open = await db
    .selectFrom("sweeps")
    .selectAll()
    .where("address", "=", address)
    .where("status", "in", ["WAITING", "PENDING"])
    .execute();
  return open
    .filter((sweep) => sweep.asset === asset && sweep.block_number === null)
    .sort((a, b) => a.seq - b.seq);
}

/** The holding's sweeps that were first met on the chain, and are not confirmed. The oldest block comes first. */
export async function unplannedSweeps(db: Db, { address, asset }: Holding): Promise<SweepRow[]> {
  const pending = await db
    .selectFrom("sweeps")
    .selectAll()
    .where("address", "=", address)
    .where("status", "=", "PENDING")
    .execute();
  return pending
    .filter((sweep) => sweep.asset === asset && sweep.transaction_id === null)
    .sort((a, b) => (a.block_number ?? 0) - (b.block_number ?? 0));
}

/** The holding's waiting sweep, opened if need be. */
export async function waitingSweep(db: Db, holding: Holding): Promise<SweepRow> {
  return (
    (await unminedSweeps(db, holding)).find(({ status }) => status === "WAITING") ?? insertSweep(db, holding)
  );
}

/** Puts deposits into the holding's waiting sweep, and has that looked at again. Held ones get none. The caller revises them. */
export async function enqueue(
  db: Db,
  holding: Holding,
  all: readonly Pick<DepositRow, "id" | "amount" | "held">[],
): Promise<void> {
  const [held, deposits] = [all.filter((each) => each.held), all.filter((each) => !each.held)];
  if (held.length > 0) await setSweepOf(db, held, null);
  const sweep = await waitingSweep(db, holding);
  const amount = (BigInt(sweep.amount) + sum(deposits.map((deposit) => BigInt(deposit.amount)))).toString();
  const due_block = sweep.reason === "backing_off" ? sweep.due_block : 0;
  await db.updateTable("sweeps").set({ amount, due_block }).where("id", "=", sweep.id).execute();
  await attach(db, sweep, deposits);
}

export async function isAnyWaitingFor(db: Db, reason: WaitingReason): Promise<boolean> {
  const waiting = db
    .selectFrom("sweeps")
    .select("id")
    .where("status", "=", "WAITING")
    .where("reason", "=", reason);
  return (await waiting.limit(1).execute()).length > 0;
}

/** All that were ever signed into these transactions, whatever has become of them. */
export function sweepsOf(db: Db, transactionIds: readonly number[]): Promise<SweepRow[]> {
  return db.selectFrom("sweeps").selectAll().where("transaction_id", "in", transactionIds).execute();
}

/** The one place where a sweep's row changes, beside the bulk updates in `lifecycle.ts`. */
export async function setSweeps(db: Db, ids: readonly string[], changes: Partial<SweepRow>): Promise<void> {
  await db.updateTable("sweeps").set(changes).where("id", "in", ids).execute();
}
