import { groupBy } from "../../core/collections.js";
import type { Address } from "../../core/primitives.js";
import { max, min } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import { heldAt } from "../credits/holds.js";
import { unconfirmedInNoSweep } from "../credits/queries.js";
import { undecidedAt } from "../credits/surpluses.js";
import { totalOf } from "../ledger/inferred.js";
import type { Balance, Holding } from "../ledger/journal.js";
import { holdingKey, readBalances } from "../ledger/journal.js";

export interface Funds {
  /** Confirmed, not held, and still there. */
  readonly sweepable: bigint;
  /** What is left of top-ups. */
  readonly gas: bigint;
  /** Top-ups have left as something other than gas. */
  readonly gasMissing: boolean;
  /** Some deposit to the address is held, of whichever asset. */
  readonly hasHold: boolean;
}

/**
 * `kept` is unconfirmed or held, and pays for nothing. `undecided` is an open surplus. It is kept back from a
 * sweep too, but never at the cost of gas.
 */
function fundsOf({ amount, reserved }: Balance, kept: bigint, undecided: bigint): Omit<Funds, "hasHold"> {
  const gas = max(0n, min(reserved, amount - kept));
  const rest = amount - kept - gas;
  return { sweepable: rest - max(0n, min(rest, undecided)), gas, gasMissing: gas < reserved };
}

export async function readFunds(db: Db, addresses: readonly Address[]): Promise<(holding: Holding) => Funds> {
  const balances = await readBalances(db, addresses);
  const held = await heldAt(db, addresses);
  const withHold = new Set(held.map(({ address }) => address));
  const kept = groupBy(
    [...(await unconfirmedInNoSweep(db, addresses)), ...held.filter(({ status }) => status === "SUCCESS")],
    holdingKey,
  );
  const undecided = await undecidedAt(db, addresses);
  return (holding) => ({
    ...fundsOf(
      balances(holding),
      totalOf(kept.get(holdingKey(holding)) ?? []),
      undecided.get(holdingKey(holding)) ?? 0n,
    ),
    hasHold: withHold.has(holding.address),
  });
}
