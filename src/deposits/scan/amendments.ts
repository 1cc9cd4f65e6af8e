import type { BlockId, MaybeDated } from "../../core/chain/blocks.js";
import { groupBy } from "../../core/collections.js";
import { max, NATIVE, sum } from "../../core/primitives.js";
import type { Authorized } from "../../core/sender/delegations.js";
import type { Db } from "../../core/store/schema.js";
import { depositsIn, idsOf } from "../credits/lifecycle.js";
import { openSurplus, reduceSurplus } from "../credits/surpluses.js";
import { totalOf, undoLacks } from "../ledger/inferred.js";
import {
  type Entry,
  entriesIn,
  findEntries,
  holdingKey,
  inferredEntries,
  netOf,
  repost,
} from "../ledger/journal.js";
import type { Credit, Movements } from "../ledger/movements.js";
import type { Measured } from "../ledger/real-amounts.js";
import { lessShortfall } from "../ledger/shortfall.js";
import { reopenSweeps } from "../sweeps/lifecycle.js";
import type { EntryKind, EntryRow, TankEntryRow } from "../tables.js";

export interface Reread extends Measured {
  readonly header: MaybeDated;
  readonly authorizations: readonly Authorized[];
  readonly tankEntries: readonly TankEntryRow[];
}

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
  const credits = [
    ...groupBy(await undisputed(db, header, reread.credits, booked), holdingKey).values(),
  ].flatMap((group) => unbooked(group, booked));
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

/**
 * Where the two readings name different payments, a new one may be the money of one that is credited. So
 * that address gets nothing more, and a balance check finds what it lacks.
 */
async function undisputed(
  db: Db,
  block: BlockId,
  credits: readonly Credit[],
  booked: ReadonlyMap<string, EntryRow>,
): Promise<Credit[]> {
  const addresses = credits.filter(({ id }) => !booked.has(id)).map(({ address }) => address);
  if (addresses.length === 0) return [];
  const deposits = await depositsIn(db, block, addresses);
  const seenAgain = new Set(idsOf(credits));
  // A node keeps a block's traces for a short time only, and a balance is in no block.
  const disputed = new Set(
    deposits
      .filter(({ source }) => source !== "internal" && source !== "balance")
      .filter(({ id, status }) => status !== "FAILED" && !seenAgain.has(id))
      .map(({ address }) => address),
  );
  // A balance has shown that these never arrived, or another deposit has been credited with their money.
  const disproved = new Set(idsOf(deposits.filter(({ status }) => status === "FAILED")));
  return credits.filter(({ id, address }) => !disputed.has(address) && !disproved.has(id));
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
  const kinds: EntryKind[] = holding.asset === NATIVE ? ["swept", "fee", "gas"] : ["swept"];
  return (await entriesIn(db, holding, number)).some(
    ({ id, kind, amount }) =>
      kinds.includes(kind) && BigInt(amount) > (reread.find((entry) => entry.id === id)?.amount ?? 0n),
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
