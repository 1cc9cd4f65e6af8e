import { type Asset, min, NATIVE, sum } from "../../core/primitives.js";

/**
 * Lowers the amounts that an address seemed to receive by what it did not gain.
 * A token's fee falls on every transfer alike. Coin goes missing when it is sent to a contract that has
 * just self-destructed, so the last in the list bear that, unless one is exactly what is missing.
 */
export function lessShortfall(asset: Asset, amounts: readonly bigint[], shortfall: bigint): bigint[] {
  const failed = amounts.lastIndexOf(shortfall);
  if (asset === NATIVE && failed >= 0) return amounts.with(failed, 0n);
  let shortLeft = shortfall > 0n ? shortfall : 0n;
  let amountLeft = sum(amounts);
  const lowered = amounts.toReversed().map((amount) => {
    const share = asset === NATIVE || amountLeft === amount ? shortLeft : (shortLeft * amount) / amountLeft;
    const cut = min(amount, share);
    shortLeft -= cut;
    amountLeft -= amount;
    // No fee is that large: the payment failed, and what is left is another's, which a balance check finds.
    return asset === NATIVE && 2n * cut > amount ? 0n : amount - cut;
  });
  return lowered.reverse();
}
