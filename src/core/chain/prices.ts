import { max, min } from "../primitives.js";

/** What gas costs now, in wei. Without EIP-1559 there is no base fee, and the tip is the whole price. */
export interface Market {
  readonly baseFee: bigint | undefined;
  readonly tip: bigint;
  /** A guess at what a node wants that named no minimum. It is offered as far as the ceiling allows. */
  readonly trialTip?: bigint;
}

export interface Price {
  readonly maxFee: bigint;
  readonly tip: bigint;
}

export interface Bid {
  /** The most to offer per gas. */
  readonly ceiling: bigint;
  /** Pay exactly `maxFee`, so that the fee is known beforehand and no dust stays behind. */
  readonly exact?: boolean;
  /** A transaction with the same nonce that nodes may still hold. */
  readonly replaces?: Price | undefined;
}

export function goingPrice({ baseFee = 0n, tip }: Market): bigint {
  return baseFee + tip;
}

/** What a price leaves above the base fee. Negative where it does not cover that. */
export function effectiveTip({ maxFee, tip }: Price, baseFee = 0n): bigint {
  return min(tip, maxFee - baseFee);
}

/** geth takes a replacement only if both its fee cap and its tip are higher by a tenth. */
function raised(wei: bigint): bigint {
  return wei + wei / 10n + 1n;
}

/** Undefined where no price within the ceiling would get the transaction mined. */
export function choosePrice(market: Market, { ceiling, exact, replaces }: Bid): Price | undefined {
  const least = max(goingPrice(market), replaces ? raised(replaces.maxFee) : 0n);
  if (least > ceiling) return undefined;
  const tip = max(market.tip, market.trialTip ?? 0n);
  // The base fee rises by at most an eighth a block, so a quarter more lasts for about two.
  const wanted = goingPrice({ ...market, tip }) + (market.baseFee ?? 0n) / 4n;
  const maxFee = max(least, min(wanted, ceiling));
  if (exact || market.baseFee === undefined) return { maxFee, tip: maxFee };
  return { maxFee, tip: max(min(tip, maxFee), replaces ? raised(replaces.tip) : 0n) };
}
