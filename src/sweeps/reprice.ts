import { abandon, type OpenTransaction } from "../sender/transactions.js";
import { flushBudget } from "./flushes.js";
import type { GasTank } from "./gas-tank.js";
import { repriceKeySweep } from "./key-sweeps.js";
import { failSweep, unminedSweeps } from "./lifecycle.js";
import type { FailureReason } from "./reasons.js";
import { type Change, type Job, launch, type Round } from "./round.js";

/** Decides about a transaction that has waited too long. `jobs` are the sweeps that it carries out. */
export async function tendOverdue(
  round: Round,
  tank: GasTank,
  transaction: OpenTransaction,
  jobs: readonly Job[],
): Promise<Change[]> {
  const { seq, sender, nonce } = transaction;
  const giveUp = (reason: FailureReason): Change[] => [
    (db) => abandon(db, seq, sender),
    ...jobs.map(
      (job): Change =>
        (db) =>
          failSweep(db, job, reason),
    ),
  ];

  const unused = await round.sender.unusedNonce(sender, round.head);
  // No block showed it, as when an EIP-7702 authorisation takes a nonce.
  if (unused > nonce) return giveUp("superseded");
  // A reorg took an earlier transaction that we do not send, and nothing may ever fill its place.
  if (unused < nonce && !round.open.some((other) => other.sender === sender && other.nonce === nonce - 1))
    return giveUp("reorged");

  if (sender === tank.address) {
    // A thrifty flush must not hold up the transactions behind its nonce.
    const budget = tank.hasNothingAfter(transaction) ? flushBudget(round, jobs) : undefined;
    const signed = await tank.reprice(transaction, budget);
    return signed
      ? [
          launch(
            round,
            signed,
            jobs.map((sweep) => ({ sweep, gross: BigInt(sweep.gross) })),
            seq,
          ),
        ]
      : [];
  }

  const [job] = jobs;
  if (!job) return giveUp("reorged");
  if (round.funds(job).sweepable < BigInt(job.gross)) return giveUp("superseded");
  const repriced = await repriceKeySweep(round, tank, job, transaction);
  if (typeof repriced !== "string") return repriced;
  // Too small to pay today's price alone, but a later deposit is waiting that can share the fee.
  const tooSmall = repriced === "fee_too_high" || repriced === "amount_below_fee";
  const joinable =
    tooSmall && (await unminedSweeps(round.db, job)).some(({ status }) => status === "WAITING");
  return joinable ? giveUp("superseded") : [];
}
