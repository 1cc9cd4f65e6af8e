import type { BlockId } from "../../core/chain/blocks.js";
import { groupBy } from "../../core/collections.js";
import { max, sum } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import { openSurplus, reduceSurplus } from "../credits/surpluses.js";
import { totalOf, undoLacks } from "../ledger/inferred.js";
import { type Entry, findEntries, holdingKey, inferredEntries, netOf, repost } from "../ledger/journal.js";
import type { Credit, Movements } from "../ledger/movements.js";
import type { Measured } from "../ledger/real-amounts.js";
import { lessShortfall } from "../ledger/shortfall.js";
import { reopenSweeps } from "../sweeps/lifecycle.js";
import type { EntryRow } from "../tables.js";

export type Reread = Measured & { readonly header: BlockId };

/**
 * For a block that is read again: returns what the books lack of it, for the caller to post. An entry inferred
 * at or after that block made the books match the chain, and so stands for what was missed. A lack or an open
 * surplus gives way to what it stood for. A `balance` deposit never does, since it has been announced.
 */
export async function makeRoomForMissed(
  db: Db,
  { header, entries, unproven, ...reread }: Reread,
): Promise<Omit<Movements, "sent">> {
  const booked = await findEntries(db, [...reread.credits, ...entries]);
  const credits = [...groupBy(reread.credits, holdingKey).values()].flatMap((group) =>
    unbooked(group, booked),
  );
  const guesses = new Set(unproven.map(({ id }) => id));
  const isUnderstated = (entry: Entry): boolean =>
    !guesses.has(entry.id) &&
    (entry.kind === "fee" || entry.kind === "gas") &&
    entry.amount > BigInt(booked.get(entry.id)?.amount ?? 0);
  const missed = [...credits, ...entries].filter((entry) => !booked.has(entry.id) || isUnderstated(entry));

  const accepted = new Set<Entry>();
  for (const group of groupBy(missed, holdingKey).values()) {
    const standIns = await inferredEntries(db, group[0], header.number);
    // Without balances, what no log shows is booked only in the place of a lack.
    const sure = group.filter(({ id, presumed }) => standIns.length > 0 || !presumed || !guesses.has(id));
    const isCredited = standIns.some(({ kind }) => kind === "deposit");
    const wanted = isCredited ? sure.filter((entry) => netOf([entry]) < 0n) : sure;
    const replaced = wanted.flatMap(({ id }) => booked.get(id) ?? []);
    const net = netOf(wanted) - netOf(replaced);
    if (net < 0n && (await isBookedOtherwise(db, header, group[0], entries))) continue;
    if (standIns.length > 0 && !(await release(db, group[0], standIns, net))) continue;
    for (const row of replaced) await repost(db, row, 0n);
    for (const entry of wanted) accepted.add(entry);
  }
  const isAccepted = (entry: Entry): boolean => accepted.has(entry);
  return { credits: credits.filter(isAccepted), entries: entries.filter(isAccepted) };
}

/** A payment that was missed may have covered what another of its block fell short of. That much is credited already. */
function unbooked(credits: readonly [Credit, ...Credit[]], booked: ReadonlyMap<string, EntryRow>): Credit[] {
  const overstated = sum(
    credits.map(({ id, amount }) => max(0n, BigInt(booked.get(id)?.amount ?? 0) - amount)),
  );
  const missed = credits.filter(({ id }) => !booked.has(id));
  const amounts = lessShortfall(
    credits[0].asset,
    missed.map(({ amount }) => amount),
    overstated,
  );
  return missed
    .map((credit, position) => ({ ...credit, amount: amounts[position] ?? 0n }))
    .filter(({ amount }) => amount > 0n);
}

/** Whether the first reading gave what left the holding to another transaction. Booked twice, it would come back as a deposit. */
async function isBookedOtherwise(
  db: Db,
  { number }: BlockId,
  holding: Entry,
  reread: readonly Entry[],
): Promise<boolean> {
  const sweeps = await db
    .selectFrom("entries")
    .select(["id", "amount"])
    .where("address", "=", holding.address)
    .where("asset", "=", holding.asset)
    .where("block_number", "=", number)
    .where("kind", "=", "swept")
    .execute();
  return sweeps.some(
    ({ id, amount }) => BigInt(amount) > (reread.find((entry) => entry.id === id)?.amount ?? 0n),
  );
}

/** Takes back stand-ins worth `net`. Returns false, and changes nothing, where they do not cover it. */
async function release(db: Db, holding: Entry, standIns: readonly EntryRow[], net: bigint): Promise<boolean> {
  if (net < 0n) {
    const lacks = standIns.filter(({ kind }) => kind === "outflow").reverse();
    if (totalOf(lacks) < -net) return false;
    await undoLacks(db, lacks, -net);
    await reopenSweeps(db, holding);
  } else if (net > 0n) {
    const surplus = await openSurplus(db, holding);
    if (!surplus || !standIns.some(({ id }) => id === surplus.id) || BigInt(surplus.amount) < net)
      return false;
    await reduceSurplus(db, surplus, net);
  }
  return true;
}
