import { found } from "../../core/api/envelope.js";
import { Refusal } from "../../core/errors.js";
import { readProgress } from "../../core/installation/state.js";
import { hasUnsettled } from "../../core/sender/transactions.js";
import type { Db } from "../../core/store/schema.js";
import { findAddress } from "../addresses/lookup.js";
import { findDepositRow, markHeld, markReleased, noteHoldChange } from "../credits/holds.js";
import { revise } from "../credits/revise.js";
import { salvageTransactionsOf } from "../salvages/rows.js";
import { finishMoves } from "../sweeps/follow-ups.js";
import { takeOutOfSweep, wakeSweeps } from "../sweeps/lifecycle.js";
import { findSweepRow, transactionsOfAddress, transactionsOfDeposit } from "../sweeps/queries.js";
import { enqueue } from "../sweeps/rows.js";
import type { DepositRow, HoldReason } from "../tables.js";

// Call these in a write transaction. The worker may be signing a sweep at that moment: it stores the sweep
// only if `hold_changes` has not moved since it began, so whichever commits first wins.

/** With its sweep as it is once every follow-up is done. */
async function readDeposit(db: Db, id: string): Promise<DepositRow> {
  await finishMoves(db, found(await findDepositRow(db, id), "deposit").address);
  return found(await findDepositRow(db, id), "deposit");
}

/** Bytes that were given up stay valid until their nonce is used. A flush takes whatever is there when it is mined. */
async function isSignedAway(db: Db, { id, address, sweep_id }: DepositRow): Promise<boolean> {
  const status = sweep_id && (await findSweepRow(db, sweep_id))?.status;
  if (status === "PENDING" || status === "SUCCESS") return true;
  const { confirmed_number } = await readProgress(db);
  if (await hasUnsettled(db, await transactionsOfDeposit(db, id, address), confirmed_number)) return true;
  if (!(await findAddress(db, address))?.pool) return false;
  const flushes = [
    ...(await transactionsOfAddress(db, address)),
    ...(await salvageTransactionsOf(db, address)),
  ];
  return hasUnsettled(db, flushes, Number.MAX_SAFE_INTEGER);
}

/** Returns false where it is too late. */
export async function tryHold(db: Db, id: string, reason: HoldReason): Promise<boolean> {
  const deposit = await readDeposit(db, id);
  if (deposit.held) return true;
  if (await isSignedAway(db, deposit)) return false;
  await markHeld(db, [id], reason);
  await takeOutOfSweep(db, deposit);
  await revise(db, [id], "deposit.held");
  await noteHoldChange(db);
  return true;
}

export async function holdDeposit(db: Db, id: string): Promise<void> {
  if (await tryHold(db, id, "request")) return;
  throw new Refusal(
    409,
    "sweep_signed",
    "Too late: a transaction that moves this deposit to the pool is already signed.",
  );
}

/** Does nothing to one that is not held. */
export async function releaseDeposit(db: Db, id: string): Promise<void> {
  const deposit = await readDeposit(db, id);
  if (!deposit.held) return;
  await markReleased(db, [id]);
  if (deposit.status === "SUCCESS" && !deposit.sweep_id)
    await enqueue(db, deposit, [{ ...deposit, held: 0 }]);
  await wakeSweeps(db, [deposit.address]);
  await revise(db, [id], "deposit.released");
  await noteHoldChange(db);
}
