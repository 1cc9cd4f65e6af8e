import { sum } from "../../core/primitives.js";
import type { Claimable } from "../credits/queries.js";

/** Every choice among them is tried. */
const MAX_DEPOSITS = 12;

/**
 * A sweep takes the oldest deposits, unless some were held. Where its amount fits only a choice that skips
 * some, this gives that choice, and what was skipped. `deposits` are oldest first, with the held ones last.
 */
export function sweptAround<Deposit extends Pick<Claimable, "amount" | "held">>(
  deposits: readonly Deposit[],
  gross: bigint,
  dust: bigint,
): { moved: Deposit[]; passedOver: Deposit[] } | undefined {
  if (deposits.length > MAX_DEPOSITS) return undefined;
  function fits(choice: readonly Deposit[]): boolean {
    const difference = sum(choice.map(({ amount }) => BigInt(amount))) - gross;
    return -dust <= difference && difference <= dust;
  }
  const free = deposits.filter(({ held }) => !held);
  if (free.some((_deposit, position) => fits(free.slice(0, position + 1)))) return undefined;
  for (let bits = 1; bits < 2 ** deposits.length; bits++) {
    const moved = deposits.filter((_deposit, position) => bits & (1 << position));
    if (!fits(moved)) continue;
    const older = free.slice(0, free.findLastIndex((deposit) => moved.includes(deposit)) + 1);
    return { moved, passedOver: older.filter((deposit) => !moved.includes(deposit)) };
  }
  return undefined;
}
