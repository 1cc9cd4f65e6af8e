import { MAX_TRANSACTION_GAS, type Usage } from "../chain/gas.js";
import { effectiveTip, type Market } from "../chain/prices.js";
import { type NodeRefusal, readRefusal } from "../chain/refusals.js";
import { max, min } from "../primitives.js";
import type { AttemptRow } from "../store/tables/sender.js";
import { gasFeeOf, mostCostOf, priceOf } from "./transactions.js";

// What the next attempt has to offer after a refusal, as pure functions. The caller's fee limits still apply.

/** Or it would take scores of steps to get anywhere from a tip of a few wei. */
const LEAST_TIP_STEP_WEI = 10n ** 8n;
const LEAST_EXTRA_FEE_WEI = 10n ** 11n;
/** Operators of rollups set `MAX_FEE_GWEI` so low that it says nothing about a fee for L1. */
const EXTRA_FEE_ALLOWANCE_WEI = 10n ** 16n;
const MAX_GAS_IN_ESTIMATES = 16n;

/** The market as a node that refused `attempt` for its price sees it. `hurry` takes larger steps. */
export function demandedMarket(attempt: AttemptRow, market: Market, hurry: boolean): Market {
  const refusal = readRefusal(attempt.refusal);
  if (refusal.kind !== "underpriced") return market;
  const price = priceOf(attempt);
  const offered = effectiveTip(price, market.baseFee);
  const { minTip = 0n, minPrice = 0n } = refusal;
  const stated = max(minTip, minPrice - (market.baseFee ?? 0n));
  if (stated > max(0n, offered)) return { ...market, tip: max(market.tip, stated) };
  // The base fee has passed it, which is reason enough.
  if (offered < 0n) return market;
  return { ...market, trialTip: offered + max(price.maxFee / (hurry ? 2n : 5n), LEAST_TIP_STEP_WEI) };
}

function demandedExtraFee(attempt: AttemptRow, { balance, cost }: NodeRefusal & { kind: "funds" }): bigint {
  const reserved = BigInt(attempt.extra_fee);
  // This node lags, or the coin is gone.
  if (balance !== undefined && balance < mostCostOf(attempt)) return 0n;
  if (balance !== undefined && cost !== undefined && cost > balance)
    return ((reserved + cost - balance) * 3n) / 2n;
  return max(reserved * 3n, gasFeeOf(attempt), LEAST_EXTRA_FEE_WEI);
}

/** A fresh estimate, raised to what a node that refused `attempt` wants set aside. */
export function demandedUsage(attempt: AttemptRow, fresh: Usage, maxFeeWei: bigint): Usage {
  const refusal = readRefusal(attempt.refusal);
  if (refusal.kind === "funds") {
    const most = max(fresh.gas * maxFeeWei, EXTRA_FEE_ALLOWANCE_WEI);
    return { ...fresh, extraFeeWei: max(fresh.extraFeeWei, min(demandedExtraFee(attempt, refusal), most)) };
  }
  if (refusal.kind !== "gas_too_low") return fresh;
  const [tried, { minGas = 0n }] = [BigInt(attempt.gas), refusal];
  const wanted = minGas > tried ? (minGas * 5n) / 4n : tried * 2n;
  return {
    ...fresh,
    gas: max(fresh.gas, min(wanted, fresh.gas * MAX_GAS_IN_ESTIMATES, MAX_TRANSACTION_GAS)),
  };
}

/** The node's cap on a fee, where it refused `attempt` for that and named one that the attempt does exceed. */
export function statedFeeCap(attempt: AttemptRow): bigint | undefined {
  const refusal = readRefusal(attempt.refusal);
  // geth rounds the cap to two decimals, which may give 0.
  const capWei = refusal.kind === "fee_cap" ? refusal.capWei : undefined;
  return capWei && capWei < gasFeeOf(attempt) ? capWei : undefined;
}

/** As `statedFeeCap`, or else a guess. Undefined where it was not refused for its fee. */
export function demandedFeeCap(attempt: AttemptRow): bigint | undefined {
  if (readRefusal(attempt.refusal).kind !== "fee_cap") return undefined;
  return statedFeeCap(attempt) ?? (gasFeeOf(attempt) * 9n) / 10n;
}
