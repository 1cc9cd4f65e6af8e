import type { Change } from "../../core/store/store.js";
import { newestDepositBlock } from "../credits/queries.js";
import { hasDepositAfter, hasOutflow } from "../ledger/journal.js";
import type { Job } from "./jobs.js";
import { failSweep, handOver } from "./lifecycle.js";
import { type Round, wait } from "./round.js";

/**
 * Decides about a waiting sweep that finds nothing to move. Unless funds were taken, bytes that had been
 * given up moved more than the books could tell when they were mined.
 */
export async function endEmptySweep(round: Round, job: Job): Promise<Change> {
  const newest = await newestDepositBlock(round.db, job.id);
  if (newest === null || (await hasOutflow(round.db, job))) return (db) => failSweep(db, job, "nothing_left");

  const mover = await round.db
    .selectFrom("sweeps")
    .selectAll()
    .where("address", "=", job.address)
    .where("asset", "=", job.asset)
    .where("block_number", ">=", newest)
    .orderBy("block_number", "desc")
    .executeTakeFirst();
  const cameLater =
    mover?.block_number === newest && (await hasDepositAfter(round.db, job, newest, mover.hash));
  // Those bytes took gas from the tank, and these deposits have only made up for it.
  if (!mover || cameLater) return wait(round, job, "amount_below_fee");
  return (db) => handOver(db, job, mover);
}
