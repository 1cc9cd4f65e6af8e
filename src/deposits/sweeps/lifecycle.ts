import { groupBy } from "../../core/collections.js";
import { type Address, max, NATIVE } from "../../core/primitives.js";
import { abandon } from "../../core/sender/transactions.js";
import type { Db } from "../../core/store/schema.js";
import { idsOf } from "../credits/lifecycle.js";
import { sweepHasDeposits, unconfirmedDepositsOf } from "../credits/queries.js";
import { type Holding, holdingKey } from "../ledger/journal.js";
import type { Sent } from "../ledger/movements.js";
import type { DepositRow } from "../tables.js";
import { announceSwept, followUp } from "./follow-ups.js";
import { readFunds } from "./funds.js";
import { findSweepRow } from "./queries.js";
import type { FailureReason } from "./reasons.js";
import { detach, enqueue, unminedSweeps, waitingSweep } from "./rows.js";
import type { SweepRow } from "./tables.js";

// Every confirmed deposit has a sweep unless it is held, and each address has at most one waiting sweep per asset.

/** Changes a sweep. Its deposits show its status, reason and hash, so they are revised when those change. */
export async function updateSweep(db: Db, sweep: SweepRow, changes: Partial<SweepRow>): Promise<void> {
  const cleared = changes.reason === null && { detail: null };
  await db
    .updateTable("sweeps")
    .set({ ...changes, ...cleared })
    .where("id", "=", sweep.id)
    .execute();
  const after = { ...sweep, ...changes };
  if (
    (["status", "reason", "hash", "block_number"] as const).some((shown) => after[shown] !== sweep[shown])
  ) {
    await followUp(db, sweep, "revise");
  }
}

/** Gives newly confirmed deposits a sweep, except those that are held, or that one has moved already. */
export async function enqueueConfirmed(db: Db, deposits: readonly DepositRow[]): Promise<void> {
  const unmoved = deposits.filter((deposit) => !deposit.sweep_id && !deposit.held);
  for (const group of groupBy(unmoved, holdingKey).values()) await enqueue(db, group[0], group);
}

async function endSweep(db: Db, sweep: SweepRow, reason: FailureReason): Promise<void> {
  await db
    .updateTable("sweeps")
    .set({ status: "FAILED", reason, detail: null })
    .where("id", "=", sweep.id)
    .execute();
  // Only the address's own transaction ends with it. One from the gas tank has others waiting behind its nonce.
  if (sweep.transaction_id !== null) await abandon(db, sweep.transaction_id, sweep.address);
}

/**
 * For a deposit that is held from now on. A waiting sweep that had no other ends. One whose funds are gone
 * stays with its failed sweep until they are back, or later deposits would be kept in its place.
 */
export async function takeOutOfSweep(
  db: Db,
  deposit: Pick<DepositRow, "id" | "amount" | "sweep_id">,
): Promise<void> {
  const sweep = deposit.sweep_id && (await findSweepRow(db, deposit.sweep_id));
  if (!sweep || sweep.reason === "nothing_left") return;
  await detach(db, sweep, [deposit]);
  if (sweep.status !== "WAITING") return;
  await updateSweep(db, sweep, { amount: max(0n, BigInt(sweep.amount) - BigInt(deposit.amount)).toString() });
  if (!(await sweepHasDeposits(db, sweep.id))) await endSweep(db, sweep, "held");
}

/** A sweep of funds that were missing and came back has no deposits. */
async function isStillThere(db: Db, sweep: SweepRow): Promise<boolean> {
  const gross = BigInt(sweep.gross);
  return gross > 0n && (await readFunds(db, [sweep.address]))(sweep).sweepable >= gross;
}

/** Ends a sweep for good, and gives its confirmed deposits a new one, with the `retry` values. */
export async function failSweep(
  db: Db,
  sweep: SweepRow,
  reason: FailureReason,
  retry: Partial<SweepRow> = { forced: sweep.forced, failures: sweep.failures, burned: sweep.burned },
): Promise<void> {
  await endSweep(db, sweep, reason);
  await detach(db, sweep, await unconfirmedDepositsOf(db, [sweep.id]));
  if (reason === "nothing_left") return followUp(db, sweep, "announce_failure");
  if (!(await sweepHasDeposits(db, sweep.id)) && !(await isStillThere(db, sweep))) return;
  await updateSweep(db, await waitingSweep(db, sweep), retry);
  await followUp(db, sweep, "retry");
}

/** Ends a sweep whose deposits have all been moved by `mover`. */
export async function handOver(db: Db, sweep: SweepRow, mover: SweepRow): Promise<void> {
  await endSweep(db, sweep, "superseded");
  await followUp(db, sweep, "hand_over", mover.id);
}

export async function confirmSweeps(db: Db, confirmedNumber: number): Promise<SweepRow[]> {
  const mined = await db
    .selectFrom("sweeps")
    .selectAll()
    .where("status", "=", "PENDING")
    .where("block_number", "<=", confirmedNumber)
    .execute();
  if (mined.length === 0) return [];
  // A deposit whose amount is still in doubt has to succeed first.
  const early = new Set((await unconfirmedDepositsOf(db, idsOf(mined))).map((deposit) => deposit.sweep_id));
  const confirmed = mined.filter(({ id }) => !early.has(id));
  await db.updateTable("sweeps").set({ status: "SUCCESS" }).where("id", "in", idsOf(confirmed)).execute();
  await announceSwept(db, confirmed);
  return confirmed;
}

/** Funds that had left by other means are back, and no sweep counts on them. */
export async function reopenSweeps(db: Db, holding: Holding): Promise<void> {
  await enqueue(db, holding, []);
  const givenUp = await db
    .selectFrom("sweeps")
    .selectAll()
    .where("address", "=", holding.address)
    .where("status", "=", "FAILED")
    .where("reason", "=", "nothing_left")
    .execute();
  for (const sweep of givenUp.filter(({ asset }) => asset === holding.asset))
    await followUp(db, sweep, "requeue");
}

/** After a lack. It may be netted with an unseen payment, which no deposit and so no sweep stands for. */
export async function sweepWhatRemains(db: Db, holding: Holding): Promise<void> {
  const { sweepable } = (await readFunds(db, [holding.address]))(holding);
  if (sweepable > 0n && (await unminedSweeps(db, holding)).length === 0) await enqueue(db, holding, []);
}

/** For a block that is read again: a receipt may have been missing or wrong the first time. */
export async function correctFee(db: Db, { sender, hash, feeWei }: Sent): Promise<void> {
  await db
    .updateTable("sweeps")
    .set({ fee: feeWei.toString() })
    .where("hash", "=", hash)
    .where("address", "=", sender)
    .execute();
}

/** Has waiting sweeps looked at again at once, because something they may wait for has changed. */
export async function wakeSweeps(db: Db, addresses?: readonly Address[]): Promise<void> {
  const query = db
    .updateTable("sweeps")
    .set({ due_block: 0 })
    .where("status", "=", "WAITING")
    .where("reason", "!=", "backing_off");
  await (addresses ? query.where("address", "in", addresses) : query).execute();
}

/** Lifts `AUTO_SWEEP`, token minimums and `MAX_FEE_PERCENT` from the open sweeps of one address, or of all. */
export async function forceSweeps(db: Db, address: Address | null): Promise<void> {
  const query = db
    .updateTable("sweeps")
    .set({ forced: 1, due_block: 0 })
    .where("status", "in", ["WAITING", "PENDING"]);
  await (address ? query.where("address", "=", address) : query).execute();
}

/** A request buys one top-up for an address that loses its gas, not one after another. */
export async function unforceTokenSweeps(db: Db, addresses: readonly Address[]): Promise<void> {
  if (addresses.length === 0) return;
  await db
    .updateTable("sweeps")
    .set({ forced: 0 })
    .where("address", "in", addresses)
    .where("status", "in", ["WAITING", "PENDING"])
    .where("asset", "!=", NATIVE)
    .execute();
}
