import { authorizationsIn } from "../../core/chain/authorizations.js";
import { goingPrice } from "../../core/chain/prices.js";
import { readRefusal } from "../../core/chain/refusals.js";
import type { Obstacle } from "../../core/sender/account.js";
import { demandedMarket } from "../../core/sender/demands.js";
import { findNonceFault, type Signed } from "../../core/sender/round.js";
import { abandon, type OpenTransaction } from "../../core/sender/transactions.js";
import type { Change } from "../../core/store/store.js";
import { decodeBatch } from "../delegation/contract.js";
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

function giveUp({ seq, sender }: OpenTransaction, jobs: readonly Job[], reason: FailureReason): Decision {
  const failures = jobs.map(
    (job): Change =>
      (db) =>
        failSweep(db, job, reason),
  );
  return { changes: [(db) => abandon(db, seq, sender), ...failures] };
}

function decisionOn(signed: Signed | Obstacle | undefined, store: (signed: Signed) => Change[]): Decision {
  if (typeof signed === "string") return { reason: tankReason(signed), changes: [] };
  return { changes: signed ? store(signed) : [] };
}

/** A batch by delegation names amounts, so its addresses wait until its nonce is used. A no-op sees to that. */
export async function cancelBatch(
  round: Round,
  batch: OpenTransaction,
  jobs: readonly Job[],
): Promise<Decision> {
  return decisionOn(await round.tank.replaceWithNoOp(batch, { mayUndercut: true }), (noOp) => [
    ...giveUp(batch, jobs, "superseded").changes,
    launch(round, noOp, []),
  ]);
}

/** What follows takes its nonce, so only one of the two can be mined. Undefined for a batch of one. */
async function halve(
  round: Round,
  transaction: OpenTransaction,
  jobs: readonly Job[],
): Promise<Decision | undefined> {
  const { seq, data, attempt } = transaction;
  // A stranger may have ended some of its sweeps since, which makes it no smaller.
  const size = (await sweepsOf(round.db, [seq])).length || authorizationsIn(attempt.raw).length;
  if (size <= 1) return undefined;
  round.terms.set("batchSize", BigInt(Math.ceil(size / 2)), round.head.number);
  return decodeBatch(data) ? cancelBatch(round, transaction, jobs) : giveUp(transaction, jobs, "superseded");
}

async function decideForTank(
  round: Round,
  transaction: OpenTransaction,
  jobs: readonly Job[],
): Promise<Decision> {
  const { tank } = round;
  const { kind } = readRefusal(transaction.attempt.refusal);
  const halved = (kind === "too_large" || kind === "fee_cap") && (await halve(round, transaction, jobs));
  if (halved) return halved;
  // A thrifty batch must not hold up the transactions behind its nonce.
  const budget = tank.hasNothingAfter(transaction) ? batchBudget(round, jobs) : undefined;
  const signed = await tank.reprice(transaction, budget);
  const isOverCap = signed === "gas_price_too_high" && (await outgrowsFeeCap(round, transaction));
  const sweeps = jobs.map((sweep) => ({ sweep, gross: BigInt(sweep.gross) }));
  return (
    (isOverCap && (await halve(round, transaction, jobs))) ||
    decisionOn(signed, (repriced) => [launch(round, repriced, sweeps, transaction.seq)])
  );
}

/** Decides about a transaction that has waited too long. `jobs` are the sweeps that it carries out. */
export async function decideOverdue(
  round: Round,
  transaction: OpenTransaction,
  jobs: readonly Job[],
): Promise<Decision> {
  const { tank } = round;
  const { sender, recipient, data } = transaction;
  const fault = await findNonceFault(round, transaction);
  // Addresses wait for this nonce to be used, and nothing else may come to fill the gap.
  if (fault === "gap" && sender === tank.address && (recipient === sender || decodeBatch(data)))
    return decisionOn(await tank.fillGap(transaction), (noOp) => [launch(round, noOp, [])]);
  if (fault) return giveUp(transaction, jobs, fault === "taken" ? "superseded" : "reorged");
  if (sender === tank.address) return decideForTank(round, transaction, jobs);

  const [job] = jobs;
  if (!job) return giveUp(transaction, jobs, "reorged");
  if (round.funds(job).sweepable < BigInt(job.gross)) return giveUp(transaction, jobs, "superseded");
  const repriced = await repriceKeySweep(round, job, transaction);
  // Too small to pay today's price alone, but a later deposit is waiting that can share the fee.
  const tooSmall = repriced.reason === "fee_too_high" || repriced.reason === "amount_below_fee";
  const joinable =
    tooSmall && (await unminedSweeps(round.db, job)).some(({ status }) => status === "WAITING");
  return joinable ? giveUp(transaction, jobs, "superseded") : repriced;
}
