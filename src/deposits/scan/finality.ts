import type { Logger } from "pino";
import type { Db } from "../../core/store/schema.js";
import { allowanceOf } from "../credits/allowance.js";
import { confirmDeposits, failDepositsAfter, idsOf } from "../credits/lifecycle.js";
import { revise } from "../credits/revise.js";
import { dropSurpluses } from "../credits/surpluses.js";
import { forgetTimesAfter } from "../dating/block-times.js";
import { unpostAfter } from "../ledger/journal.js";
import { rewindSalvages } from "../salvages/rows.js";
import { finishMoves } from "../sweeps/follow-ups.js";
import { confirmSweeps, enqueueConfirmed } from "../sweeps/lifecycle.js";
import { rewindSweeps } from "../sweeps/rewind.js";
import { rewindTank } from "../tank/journal.js";

// The two ends of a booked block: it is confirmed, or a reorg takes it.

/** Deposits and sweeps up to this block succeed. Returns whether some deposits may be left for another write. */
export async function confirmBooks(db: Db, log: Logger, confirmedNumber: number): Promise<boolean> {
  const deposits = await confirmDeposits(db, confirmedNumber);
  const isCut = allowanceOf(db) === 0;
  await enqueueConfirmed(db, deposits);
  await revise(db, idsOf(deposits), "deposit.success");
  for (const { id, address, asset, amount } of deposits)
    log.info({ deposit: id, address, asset, amount }, "deposit confirmed");
  for (const { id, hash } of await confirmSweeps(db, confirmedNumber))
    log.info({ sweep: id, hash }, "sweep confirmed");
  return isCut;
}

/** Undoes what was booked after `ancestorNumber`. */
export async function rewindBooks(db: Db, log: Logger, ancestorNumber: number): Promise<void> {
  await finishMoves(db);
  const undone = await unpostAfter(db, ancestorNumber);
  await dropSurpluses(db, idsOf(undone.filter(({ kind }) => kind === "surplus")));
  const lost = await failDepositsAfter(db, ancestorNumber);
  await rewindSweeps(db, ancestorNumber, lost, undone);
  await rewindSalvages(db, ancestorNumber);
  await rewindTank(db, ancestorNumber);
  await forgetTimesAfter(db, ancestorNumber);
  if (lost.length > 0) log.warn({ ancestor: ancestorNumber, deposits: lost.length }, "a reorg took deposits");
  for (const { id, address, asset, amount, hash } of lost.filter(({ status }) => status === "SUCCESS")) {
    log.error(
      { deposit: id, address, asset, amount, hash },
      "a reorg deeper than CONFIRMATIONS took a credited deposit",
    );
  }
}
