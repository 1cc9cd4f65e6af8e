import type { Usage } from "../../core/chain/gas.js";
import { type Bid, choosePrice, goingPrice, type Market, type Price } from "../../core/chain/prices.js";
import type { Settings } from "../../core/config/settings.js";
import { max, min } from "../../core/primitives.js";
import type { AttemptRow } from "../../core/store/tables/sender.js";
import type { Balance } from "../ledger/journal.js";
import type { WaitingReason } from "./reasons.js";
import type { SweepRow } from "./tables.js";

// What to move and what to pay for it, as pure functions.

export interface Limits extends Pick<Settings, "autoSweep" | "maxFeeWei" | "maxFeePercent"> {
  /** The most that the node lets one transaction pay for gas. */
  readonly feeCapWei: bigint;
}

/** Reverts in a row after which the gas tank pays for no more unless asked. */
const MAX_TANK_PAID_FAILURES = 5;

/** By default, nodes refuse a transaction that may cost more. */
export const NODE_FEE_CAP_WEI = 10n ** 18n;

/** How many times the going price a waiting transaction must offer for its price not to be the cause. */
const AMPLE_PRICE_FACTOR = 4n;

export interface Funds {
  /** Confirmed, and still there. */
  readonly sweepable: bigint;
  /** What is left of top-ups. */
  readonly gas: bigint;
  /** Top-ups have left as something other than gas. */
  readonly gasMissing: boolean;
}

/** `undecided` is an open surplus. It is held back from a sweep, but never at the cost of gas. */
export function fundsOf({ amount, reserved }: Balance, unconfirmed: bigint, undecided: bigint): Funds {
  const gas = max(0n, min(reserved, amount - unconfirmed));
  const rest = amount - unconfirmed - gas;
  return { sweepable: rest - max(0n, min(rest, undecided)), gas, gasMissing: gas < reserved };
}

/** Why a sweep must wait whatever gas costs. `minimum` is undefined for a token that is not listed. */
export function heldBack(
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

/** The highest price per gas that both `MAX_FEE_GWEI` and nodes allow. */
export function priceLimit({ gas }: Usage, limits: Limits): bigint {
  return min(limits.maxFeeWei, limits.feeCapWei / gas);
}

/** As `priceLimit`, with the whole fee within `budget` too. */
export function ceilingFor(budget: bigint, usage: Usage, limits: Limits): bigint {
  const { gas, extraFeeWei } = usage;
  return budget < extraFeeWei ? -1n : min(priceLimit(usage, limits), (budget - extraFeeWei) / gas);
}

/** Why moving `amount` of coin is too dear at the going price, if it is. */
export function tooDear(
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

/** Then the node is not relaying it, and each further raise would only be paid in full once it does. */
export function offersPlenty(attempt: AttemptRow, usage: Usage, market: Market): boolean {
  return (
    BigInt(attempt.max_fee) > goingPrice(market) * AMPLE_PRICE_FACTOR &&
    BigInt(attempt.tip) > market.tip * AMPLE_PRICE_FACTOR &&
    // Both have a margin, so a small rise still fits.
    usage.gas * 9n <= BigInt(attempt.gas) * 10n &&
    usage.extraFeeWei * 3n <= BigInt(attempt.extra_fee) * 4n
  );
}

/**
 * A new sweep outbids abandoned bytes with its nonce where it can. Where it cannot, those bytes are priced
 * to be mined, or no node holds them any more. A repriced attempt that cannot outbid is pointless,
 * unless the one before was refused as too dear, or for its tip.
 */
export function bid(market: Market, terms: Bid, mayUndercut: boolean): Price | undefined {
  return (
    choosePrice(market, terms) ??
    (mayUndercut ? choosePrice(market, { ...terms, replaces: undefined }) : undefined)
  );
}
