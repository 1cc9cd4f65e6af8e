import { goingPrice } from "../../core/chain/prices.js";
import { readRefusal } from "../../core/chain/refusals.js";
import { demandedMarket } from "../../core/sender/demands.js";
import { findNonceFault } from "../../core/sender/round.js";
import { abandon, type OpenTransaction } from "../../core/sender/transactions.js";
import type { Change } from "../../core/store/store.js";
import { tankReason } from "./gas-tank.js";
import type { Job } from "./jobs.js";
import { repriceKeySweep } from "./key-sweeps.js";
import { failSweep } from "./lifecycle.js";
import type { FailureReason, WaitingReason } from "./reasons.js";
import { batchBudget, launch, type Round } from "./round.js";
import { sweepsOf, unminedSweeps } from "./rows.js";

export interface Decision {
  readonly changes: Change[];
  /** What keeps the transaction from being repriced. It is `queued` where there is no need. */
  readonly reason?: WaitingReason;
}

/** Whether a batch cannot pay the price that it needs only because the node caps the fee of one transaction. */
async function outgrowsFeeCap(round: Round, { attempt }: OpenTransaction): Promise<boolean> {
  const { maxFeeWei, feeCapWei } = round.limits;
  const market = demandedMarket(attempt, await round.market(), false);
  const tooCheap = market.trialTip !== undefined || BigInt(attempt.max_fee) < goingPrice(market);
  return tooCheap && goingPrice(market) <= maxFeeWei && BigInt(attempt.gas) * maxFeeWei > feeCapWei;
}

/** Decides about a transaction that has waited too long. `jobs` are the sweeps that it carries out. */
export async function decideOverdue(
  round: Round,
  transaction: OpenTransaction,
  jobs: readonly Job[],
): Promise<Decision> {
  const { tank } = round;
  const { seq, sender, attempt } = transaction;
  const giveUp = (reason: FailureReason): Decision => ({
    changes: [
      (db) => abandon(db, seq, sender),
      ...jobs.map(
        (job): Change =>
          (db) =>
            failSweep(db, job, reason),
      ),
    ],
  });
  /** The first of the smaller batches takes its nonce, so only one of the two can be mined. Undefined for a batch of one. */
  async function halve(): Promise<Decision | undefined> {
    // A stranger may have ended some of its sweeps since, which makes it no smaller.
    const { length } = await sweepsOf(round.db, [seq]);
    if (length <= 1) return undefined;
    round.terms.set("batchSize", BigInt(Math.ceil(length / 2)), round.head.number);
    return giveUp("superseded");
  }

  const fault = await findNonceFault(round, transaction);
  if (fault) return giveUp(fault === "taken" ? "superseded" : "reorged");

  if (sender === tank.address) {
    const { kind } = readRefusal(attempt.refusal);
    const halved = (kind === "too_large" || kind === "fee_cap") && (await halve());
    if (halved) return halved;
    // A thrifty batch must not hold up the transactions behind its nonce.
    const budget = tank.hasNothingAfter(transaction) ? batchBudget(round, jobs) : undefined;
    const signed = await tank.reprice(transaction, budget);
    if (!signed) return { changes: [] };
    if (typeof signed === "string") {
      const isOverCap = signed === "gas_price_too_high" && (await outgrowsFeeCap(round, transaction));
      return (isOverCap && (await halve())) || { reason: tankReason(signed), changes: [] };
    }
    const sweeps = jobs.map((sweep) => ({ sweep, gross: BigInt(sweep.gross) }));
    return { changes: [launch(round, signed, sweeps, seq)] };
  }

  const [job] = jobs;
  if (!job) return giveUp("reorged");
  if (round.funds(job).sweepable < BigInt(job.gross)) return giveUp("superseded");
  const repriced = await repriceKeySweep(round, job, transaction);
  // Too small to pay today's price alone, but a later deposit is waiting that can share the fee.
  const tooSmall = repriced.reason === "fee_too_high" || repriced.reason === "amount_below_fee";
  const joinable =
    tooSmall && (await unminedSweeps(round.db, job)).some(({ status }) => status === "WAITING");
  return joinable ? giveUp("superseded") : repriced;
}
