import { max, min, NATIVE } from "../../core/primitives.js";
import { type Entry, netOf } from "./journal.js";
import type { Credit } from "./movements.js";
import { lessShortfall } from "./shortfall.js";

export interface BalanceChange {
  /** The holding's balance before and after the block. */
  readonly from: bigint;
  readonly to: bigint;
  /** What the pool gained of this asset beyond the sweeps that receipts show. Negative where it lacks some of those. */
  readonly poolGain: bigint;
  /** How much of an unproven credit a flush that no log shows can have taken along, by what reached the pool. */
  flushedOf(credit: bigint): bigint;
}

export interface Correction {
  readonly amount: bigint;
  readonly guessed: boolean;
}

type Draft = Omit<Entry, "amount" | "guessed"> & { amount: bigint; guessed?: boolean };

/** Taken back in this order, since a sweep is the best attested. */
const LOWERED_FIRST = ["fee", "gas", "outflow", "swept"];

const isUnverified = (entry: Draft): boolean => "verified" in entry && !entry.verified;

/** A sweep that its receipt does not show. */
export function isGuess({ kind, presumed, amount }: Entry): boolean {
  return kind === "swept" && (presumed === true || amount === 0n);
}

/**
 * The amounts that fit how one holding's balance changed in a block, by entry id. No credit is ever raised:
 * what stays unexplained is left to the balance checks.
 */
export function correctHolding(
  seen: readonly [Entry | Credit, ...(Entry | Credit)[]],
  change: BalanceChange,
): Map<string, Correction> {
  const entries: Draft[] = seen.map((entry) => ({ ...entry }));
  /** How much less is there than the entries say. */
  const shortfall = (): bigint => netOf(entries) - (change.to - change.from);

  // A top-up that is wrongly taken for failed would come back as a deposit, so unproven payments go first.
  const unproven = netOf(entries.filter(isUnverified));
  for (const entry of entries) {
    if (entry.kind === "top_up" && entry.presumed && shortfall() - unproven >= entry.amount)
      entry.amount = 0n;
  }
  // Sweeps first: one that never happened would make room for a credit that never came.
  const doubted = entries.flatMap((entry) =>
    entry.kind === "swept" ? judgeSweep(entry, entries, change, shortfall) : [],
  );

  // Tokens that were here may have grown. So only a balance that fits exactly proves a call that no log shows.
  const mayBeGrowth = seen[0].asset !== NATIVE && change.from > 0n && shortfall() !== 0n;

  for (const presumed of [true, false]) {
    const credits = entries.filter((entry) => isUnverified(entry) && (entry.presumed ?? false) === presumed);
    const amounts = lessShortfall(
      seen[0].asset,
      credits.map(({ amount }) => amount),
      shortfall(),
    );
    for (const [position, credit] of credits.entries()) {
      const amount = amounts[position] ?? 0n;
      // No fee is that large: the call failed, and what arrived is another transaction's.
      credit.amount = presumed && 2n * amount < credit.amount ? 0n : amount;
    }
  }
  // The pool may have spent as much in the same block.
  for (const { entry, amount } of doubted)
    if (shortfall() >= amount) Object.assign(entry, { amount, guessed: true });

  let rest = shortfall();
  for (const kind of LOWERED_FIRST) {
    for (const entry of entries.filter((each) => each.kind === kind)) {
      const { amount, least = amount, most = amount } = entry;
      // Beyond its bound it is no fee, and no part of it is taken for one.
      if (rest > 0n && kind !== "swept" && amount + rest <= most) entry.amount += rest;
      else if (rest < 0n) entry.amount -= min(-rest, amount - least);
      rest -= entry.amount - amount;
    }
  }
  // Last, or what such a call brought would be taken out of what left, and no balance check would find it.
  if (mayBeGrowth) for (const entry of entries) if (isUnverified(entry) && entry.presumed) entry.amount = 0n;
  return new Map(entries.map(({ id, amount, guessed = false }) => [id, { amount, guessed }]));
}

/** Sets the sweep's amount. Returns it where it stands only if the address turns out to have lost that much. */
function judgeSweep(
  entry: Draft,
  entries: readonly Draft[],
  { from, to, poolGain, flushedOf }: BalanceChange,
  shortfall: () => bigint,
): { entry: Draft; amount: bigint }[] {
  const { amount, presumed, position = 0 } = entry;
  // A token's fee may keep a little from the pool.
  const hasArrived = (wanted: bigint): boolean => 10n * poolGain >= 9n * wanted;

  if (presumed && amount === 0n) {
    // A flush takes all that is there.
    const earlier = entries
      .filter((other) => (!other.presumed || other.kind === "swept") && (other.position ?? 0) < position)
      .map((other) => (isUnverified(other) ? { ...other, amount: flushedOf(other.amount) } : other));
    const held = max(0n, from + netOf(earlier));
    if (hasArrived(held)) entry.amount = held;
  } else if (amount === 0n) {
    // Its receipt says that it failed.
    if (shortfall() === entry.most && hasArrived(entry.most)) entry.amount = entry.most;
  } else if (presumed) {
    // A fee that is not known yet may hide some of what is still here.
    const isHere = -2n * shortfall() >= amount;
    if (hasArrived(amount)) entry.guessed = isHere;
    else if (isHere || entry.asset !== NATIVE) entry.amount = 0n;
    if (entry.amount === 0n && !isHere) return [{ entry, amount }];
  } else if (entry.least === undefined && -shortfall() === amount) {
    // Its receipt says that it succeeded, yet exactly that much is still here.
    if (-2n * poolGain >= amount) entry.amount = 0n;
    // Unless it is not here, and the pool has it exactly: then it came unseen in this block.
    else entry.guessed = to >= amount || poolGain !== 0n;
  }
  return [];
}
