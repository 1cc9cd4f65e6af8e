import type { Usage } from "../../core/chain/gas.js";
import { goingPrice, type Market } from "../../core/chain/prices.js";
import { min } from "../../core/primitives.js";
import type { FeeLimits } from "../../core/sender/pricing.js";
import { priceLimit } from "../../core/sender/pricing.js";
import type { DepositSettings } from "../settings.js";
import type { WaitingReason } from "./reasons.js";
import type { SweepRow } from "./tables.js";

// What to move and what to pay for it, as pure functions.

export interface Limits extends FeeLimits, Pick<DepositSettings, "autoSweep" | "maxFeePercent"> {}

/** Reverts in a row after which the gas tank pays for no more unless asked. */
const MAX_TANK_PAID_FAILURES = 5;

/** Why a sweep must wait whatever gas costs. `minimum` is undefined for a token that is not listed. */
export function reasonToWait(
  sweep: Pick<SweepRow, "forced" | "failures">,
  { amount, minimum, tankPays }: { amount: bigint; minimum: bigint | undefined; tankPays: boolean },
  limits: Limits,
): WaitingReason | undefined {
  if (minimum === undefined) return "token_not_listed";
  if (sweep.forced) return undefined;
  if (!limits.autoSweep) return "auto_sweep_off";
  if (amount < minimum) return "below_minimum";
  return tankPays && sweep.failures >= MAX_TANK_PAID_FAILURES ? "too_many_failures" : undefined;
}

/** The most that moving `amount` of coin may cost. Fees lost to reverts count, so that retries cannot eat it. */
export function feeBudget(
  sweep: Pick<SweepRow, "forced" | "burned">,
  amount: bigint,
  limits: Limits,
): bigint {
  if (sweep.forced) return amount - 1n;
  const burned = BigInt(sweep.burned);
  const share = ((amount + burned) * BigInt(Math.round(limits.maxFeePercent * 100))) / 10_000n;
  return min(amount - 1n, share - burned);
}

/** Why moving `amount` of coin is too dear at the going price, if it is. */
export function feeObstacle(
  sweep: Pick<SweepRow, "forced" | "burned">,
  amount: bigint,
  usage: Usage,
  market: Market,
  limits: Limits,
): WaitingReason | undefined {
  if (goingPrice(market) > priceLimit(usage, limits)) return "gas_price_too_high";
  const fee = goingPrice(market) * usage.gas + usage.extraFeeWei;
  if (fee >= amount) return "amount_below_fee";
  return fee > feeBudget(sweep, amount, limits) ? "fee_too_high" : undefined;
}
