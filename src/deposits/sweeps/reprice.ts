import { goingPrice } from "../../core/chain/prices.js";
import { readRefusal } from "../../core/chain/refusals.js";
import type { GasTank } from "../../core/sender/account.js";
import { demandedMarket } from "../../core/sender/demands.js";
import { abandon, type OpenTransaction } from "../../core/sender/transactions.js";
import { flushBudget } from "../../experimental/flushes.js";
import { repriceKeySweep } from "./key-sweeps.js";
import { failSweep } from "./lifecycle.js";
import type { FailureReason, WaitingReason } from "./reasons.js";
import { type Change, type Job, launch, type Round } from "./round.js";
import { unminedSweeps } from "./rows.js";

export interface Decision {
  readonly changes: Change[];
  /** What keeps the transaction from being repriced. It is `queued` where there is no need. */
  readonly reason?: WaitingReason;
}

/** Whether a flush cannot pay the price that it needs only because the node caps the fee of one transaction. */
async function outgrowsFeeCap(round: Round, { attempt }: OpenTransaction): Promise<boolean> {
  const { maxFeeWei, feeCapWei } = round.limits;
  const market = demandedMarket(attempt, await round.market(), false);
  const tooCheap = market.trialTip !== undefined || BigInt(attempt.max_fee) < goingPrice(market);
  return tooCheap && goingPrice(market) <= maxFeeWei && BigInt(attempt.gas) * maxFeeWei > feeCapWei;
}

/** How many sweeps it was signed for. A stranger's flush may have ended some since, which makes it no smaller. */
async function countCarried({ db }: Round, { seq }: OpenTransaction): Promise<number> {
  return (await db.selectFrom("sweeps").select("id").where("transaction_id", "=", seq).execute()).length;
}

/** Decides about a transaction that has waited too long. `jobs` are the sweeps that it carries out. */
export async function tendOverdue(
  round: Round,
  tank: GasTank,
  transaction: OpenTransaction,
  jobs: readonly Job[],
): Promise<Decision> {
  const { seq, sender, nonce, attempt } = transaction;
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
  /** The first of the smaller flushes takes its nonce, so only one of the two can be mined. */
  function halve(size: number): Decision {
    round.sender.terms.set("batchSize", BigInt(Math.ceil(size / 2)), round.head.number);
    return giveUp("superseded");
  }

  const unused = await round.sender.unusedNonce(sender, round.head);
  // No block showed it, as when an EIP-7702 authorisation takes a nonce.
  if (unused > nonce) return giveUp("superseded");
  // A reorg took an earlier transaction that we do not send, and nothing may ever fill its place.
  if (unused < nonce && !round.open.some((other) => other.sender === sender && other.nonce === nonce - 1))
    return giveUp("reorged");

  if (sender === tank.address) {
    const { kind } = readRefusal(attempt.refusal);
    const size = await countCarried(round, transaction);
    if (size > 1 && (kind === "too_large" || kind === "fee_cap")) return halve(size);
    // A thrifty flush must not hold up the transactions behind its nonce.
    const budget = tank.hasNothingAfter(transaction) ? flushBudget(round, jobs) : undefined;
    const signed = await tank.reprice(transaction, budget);
    if (signed === "gas_price_too_high" && size > 1 && (await outgrowsFeeCap(round, transaction)))
      return halve(size);
    if (typeof signed === "string") return { reason: signed, changes: [] };
    const sweeps = jobs.map((sweep) => ({ sweep, gross: BigInt(sweep.gross) }));
    return { changes: [launch(round, signed, sweeps, seq)] };
  }

  const [job] = jobs;
  if (!job) return giveUp("reorged");
  if (round.funds(job).sweepable < BigInt(job.gross)) return giveUp("superseded");
  const repriced = await repriceKeySweep(round, tank, job, transaction);
  // Too small to pay today's price alone, but a later deposit is waiting that can share the fee.
  const tooSmall = repriced.reason === "fee_too_high" || repriced.reason === "amount_below_fee";
  const joinable =
    tooSmall && (await unminedSweeps(round.db, job)).some(({ status }) => status === "WAITING");
  return joinable ? giveUp("superseded") : repriced;
}
