import type { Usage } from "../chain/gas.js";
import type { Bid, Market, Price } from "../chain/prices.js";
import { choosePrice, goingPrice } from "../chain/prices.js";
import { min } from "../primitives.js";
import type { AttemptRow } from "../store/tables/sender.js";

// What to pay for a transaction, as pure functions.

export interface FeeLimits {
  /** `MAX_FEE_GWEI`, per gas. */
  readonly maxFeeWei: bigint;
  /** The most that the node lets one transaction pay for gas. */
  readonly feeCapWei: bigint;
}

/** By default, nodes refuse a transaction that may cost more. */
export const NODE_FEE_CAP_WEI = 10n ** 18n;

/** How many times the going price a waiting transaction must offer for its price not to be the cause. */
const AMPLE_PRICE_FACTOR = 4n;

export function mostFeeOf({ gas, maxFee, extraFeeWei }: Usage & Price): bigint {
  return gas * maxFee + extraFeeWei;
}

/** The highest price per gas that both `MAX_FEE_GWEI` and nodes allow. */
export function priceLimit({ gas }: Usage, limits: FeeLimits): bigint {
  return min(limits.maxFeeWei, limits.feeCapWei / gas);
}

/** As `priceLimit`, with the whole fee within `budget` too. */
export function ceilingFor(budget: bigint, usage: Usage, limits: FeeLimits): bigint {
  const { gas, extraFeeWei } = usage;
  return budget < extraFeeWei ? -1n : min(priceLimit(usage, limits), (budget - extraFeeWei) / gas);
}

/** Then the node is not relaying it, and each further raise would only be paid in full once it does. */
export function isPricedAmply(attempt: AttemptRow, usage: Usage, market: Market): boolean {
  return (
    BigInt(attempt.max_fee) > goingPrice(market) * AMPLE_PRICE_FACTOR &&
    BigInt(attempt.tip) > market.tip * AMPLE_PRICE_FACTOR &&
    // Both have a margin, so a small rise still fits.
    usage.gas * 9n <= BigInt(attempt.gas) * 10n &&
    usage.extraFeeWei * 3n <= BigInt(attempt.extra_fee) * 4n
  );
}

/**
 * A new transaction outbids abandoned bytes with its nonce where it can. Where it cannot, those bytes are priced
 * to be mined, or no node holds them any more. A repriced attempt that cannot outbid is pointless,
 * unless the one before was refused as too dear, or for its tip.
 */
export function bid(market: Market, terms: Bid, mayUndercut: boolean): Price | undefined {
  return (
    choosePrice(market, terms) ??
    (mayUndercut ? choosePrice(market, { ...terms, replaces: undefined }) : undefined)
  );
}
