import { type Asset, NATIVE, sum } from "../../src/core/primitives.js";
import type { DepositView } from "../../src/deposits/credits/view.js";
import { type Holding, realAsset } from "./cast.js";

export function holdingOf({ recipientAddress, asset }: DepositView) {
  return {
    address: recipientAddress.toLowerCase(),
    asset: realAsset((asset.address?.toLowerCase() ?? NATIVE) as Asset),
  } as Holding;
}

/** An integrator who knows only the events, and follows the documented rule. */
export class Consumer {
  readonly latest = new Map<string, DepositView>();

  take(deposit: DepositView) {
    if (deposit.revision > (this.latest.get(deposit.id)?.revision ?? 0)) this.latest.set(deposit.id, deposit);
  }

  credited({ address, asset }: Holding) {
    const held = [...this.latest.values()].filter((deposit) => {
      const holding = holdingOf(deposit);
      return deposit.status === "SUCCESS" && holding.address === address && holding.asset === asset;
    });
    return sum(held.map(({ amountRaw }) => BigInt(amountRaw)));
  }
}
