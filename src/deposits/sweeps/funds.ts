import { groupBy } from "../../core/collections.js";
import type { Address } from "../../core/primitives.js";
import { max, min } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import { unconfirmedInNoSweep } from "../credits/queries.js";
import { undecidedAt } from "../credits/surpluses.js";
import { totalOf } from "../ledger/inferred.js";
import type { Balance, Holding } from "../ledger/journal.js";
import { holdingKey, readBalances } from "../ledger/journal.js";

export interface Funds {
  /** Confirmed, and still there. */
  readonly sweepable: bigint;
  /** What is left of top-ups. */
  readonly gas: bigint;
  /** Top-ups have left as something other than gas. */
  readonly gasMissing: boolean;
}

/** `undecided` is an open surplus. It is held back from a sweep, but never at the cost of gas. */
function fundsOf({ amount, reserved }: Balance, unconfirmed: bigint, undecided: bigint): Funds {
  const gas = max(0n, min(reserved, amount - unconfirmed));
  const rest = amount - unconfirmed - gas;
  return { sweepable: rest - max(0n, min(rest, undecided)), gas, gasMissing: gas < reserved };
}

export async function readFunds(db: Db, addresses: readonly Address[]): Promise<(holding: Holding) => Funds> {
  const balances = await readBalances(db, addresses);
  const unconfirmed = groupBy(await unconfirmedInNoSweep(db, addresses), holdingKey);
  const undecided = await undecidedAt(db, addresses);
  return (holding) =>
    fundsOf(
      balances(holding),
      totalOf(unconfirmed.get(holdingKey(holding)) ?? []),
      undecided.get(holdingKey(holding)) ?? 0n,
    );
}
