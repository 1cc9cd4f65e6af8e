import { groupBy } from "../../core/collections.js";
import { openTransactions } from "../../core/sender/transactions.js";
import type { Db } from "../../core/store/schema.js";
import { readFunds } from "../sweeps/funds.js";
import { pendingJobs } from "../sweeps/jobs.js";
import { OWNER } from "../sweeps/round.js";
import { decodeBatch } from "./contract.js";

/**
 * The ids of the unmined batches of which a theft or a deep reorg has taken a deposit. Such a one would take
 * what is missing out of deposits that are held or unconfirmed, so it is sent no more.
 */
export async function staleBatches(db: Db): Promise<Set<number>> {
  const batches = (await openTransactions(db, OWNER)).flatMap(({ seq, data }) => {
    const size = decodeBatch(data)?.orders.length;
    return size ? { seq, size } : [];
  });
  if (batches.length === 0) return new Set();
  const jobs = await pendingJobs(
    db,
    batches.map(({ seq }) => seq),
  );
  const funds = await readFunds(
    db,
    jobs.map(({ address }) => address),
  );
  const covered = groupBy(
    jobs.filter((job) => funds(job).sweepable >= BigInt(job.gross)),
    (job) => job.transaction_id,
  );
  return new Set(batches.filter(({ seq, size }) => covered.get(seq)?.length !== size).map(({ seq }) => seq));
}
