import type { Claimable } from "../credits/queries.js";
import { totalOf } from "../ledger/inferred.js";

/** Every choice among this many is tried. Among more, only those that skip one, and leave up to this many newer ones. */
const MAX_DEPOSITS = 12;

type Choosable = Pick<Claimable, "amount" | "held">;
type Fits = (total: bigint) => boolean;

function anyChoice<Deposit extends Choosable>(
  deposits: readonly Deposit[],
  fits: Fits,
): Deposit[] | undefined {
  for (let bits = 1; bits < 2 ** deposits.length; bits++) {
    const choice = deposits.filter((_deposit, position) => bits & (1 << position));
    if (fits(totalOf(choice))) return choice;
  }
  return undefined;
}

function allButOne<Deposit extends Choosable>(
  deposits: readonly Deposit[],
  fits: Fits,
): Deposit[] | undefined {
  for (let newer = 0; newer <= MAX_DEPOSITS && newer < deposits.length; newer++) {
    const oldest = deposits.slice(0, deposits.length - newer);
    const total = totalOf(oldest);
    const skipped = oldest.find(({ amount }) => fits(total - BigInt(amount)));
    if (skipped) return oldest.filter((deposit) => deposit !== skipped);
  }
  return undefined;
}

/**
 * A sweep takes the oldest deposits, unless some were held. Where its amount fits only a choice that skips
 * some, this gives that choice, and what was skipped. `deposits` are oldest first, with the held ones last.
 */
export function sweptAround<Deposit extends Choosable>(
  deposits: readonly Deposit[],
  gross: bigint,
  dust: bigint,
): { moved: Deposit[]; passedOver: Deposit[] } | undefined {
  const fits: Fits = (total) => gross - dust <= total && total <= gross + dust;
  const free = deposits.filter(({ held }) => !held);
  let total = 0n;
  for (const { amount } of free) {
    total += BigInt(amount);
    if (fits(total)) return undefined;
  }
  const moved = deposits.length <= MAX_DEPOSITS ? anyChoice(deposits, fits) : allButOne(free, fits);
  if (!moved) return undefined;
  const taken = new Set(moved);
  const older = free.slice(0, free.findLastIndex((deposit) => taken.has(deposit)) + 1);
  return { moved, passedOver: older.filter((deposit) => !taken.has(deposit)) };
}
