import { max, min } from "../primitives.js";

/** What gas costs now, in wei. Without EIP-1559 there is no base fee, and the tip is the whole price. */
export interface Market {
  readonly baseFee: bigint | undefined;
  readonly tip: bigint;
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

/** geth takes a replacement only if both its fee cap and its tip are higher by a tenth. */
function raised(wei: bigint): bigint {
  return wei + wei / 10n + 1n;
}

/** Undefined where no price within the ceiling would get the transaction mined. */
export function choosePrice(market: Market, { ceiling, exact, replaces }: Bid): Price | undefined {
  const least = max(goingPrice(market), replaces ? raised(replaces.maxFee) : 0n);
  if (least > ceiling) return undefined;
  // The base fee rises by at most an eighth a block, so a quarter more lasts for about two.
  const wanted = goingPrice(market) + (market.baseFee ?? 0n) / 4n;
  const maxFee = max(least, min(wanted, ceiling));
  if (exact || market.baseFee === undefined) return { maxFee, tip: maxFee };
  return { maxFee, tip: max(market.tip, replaces ? raised(replaces.tip) : 0n) };
}
