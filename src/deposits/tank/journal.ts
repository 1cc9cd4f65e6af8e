import { sql } from "kysely";
import { readProgress, updateProgress } from "../../core/installation/state.js";
import { sum } from "../../core/primitives.js";
import { insertRows } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import { dateBlock } from "../dating/block-times.js";
import { dropCheckpointsFrom, type Sums } from "../ledger/checkpoints.js";
import { sumByAsset } from "../ledger/sum-by-asset.js";
import type { TankEntryRow } from "../tables.js";

type Amounts = Pick<TankEntryRow, "kind" | "amount" | "fee">;

/** What entries add to the tank's balance. */
export function tankNetOf(entries: readonly Amounts[]): bigint {
  return sum(
    entries.map(
      ({ kind, amount, fee }) => (kind === "received" ? 1n : -1n) * BigInt(amount) - BigInt(fee ?? 0),
    ),
  );
}

/** The entries are all of one block. */
export async function postTankEntries(db: Db, entries: readonly TankEntryRow[]): Promise<void> {
  const number = entries[0]?.block_number;
  if (number === undefined) return;
  await dateBlock(db, { number });
  await dropCheckpointsFrom(db, number);
  await insertRows(db, "tank_entries", entries);
}

/** The inferred entry that stands for whatever the journal lacks of a block, if there is one. */
export function standInFor(db: Db, blockNumber: number): Promise<TankEntryRow | undefined> {
  return db
    .selectFrom("tank_entries")
    .selectAll()
    .where("block_number", ">=", blockNumber)
    .where("inferred", "=", 1)
    .orderBy("block_number")
    .limit(1)
    .executeTakeFirst()
    .then((next) => (next && (next.earliest_block ?? next.block_number) <= blockNumber ? next : undefined));
}

/**
 * Books what the journal lacks of a block. A transaction that it has is corrected only where the tank's balance
 * has shown something to be wrong. Some chains' old blocks list one twice, and the first counts.
 */
export async function amendTankEntries(db: Db, entries: readonly TankEntryRow[]): Promise<void> {
  const number = entries[0]?.block_number;
  if (number === undefined) return;
  const ids = entries.map(({ id }) => id);
  const booked = await db.selectFrom("tank_entries").selectAll().where("id", "in", ids).execute();
  const known = new Map(booked.map((row) => [row.id, row]));
  const isChecked = number <= ((await readProgress(db)).tank_checked_number ?? -1);
  const standIn = isChecked ? await standInFor(db, number) : undefined;
  const better = entries.filter(({ id, amount, fee }) => {
    const row = known.get(id);
    if (!row || fee === null || row.block_number !== number) return !row;
    const differs = row.fee !== fee || row.amount !== amount;
    return differs && (row.fee === null || (standIn !== undefined && tankNetOf([standIn]) !== 0n));
  });
  if (better.length === 0) return;
  const replaced = better.flatMap(({ id }) => known.get(id) ?? []);
  if (replaced.length > 0) await remove(db, replaced);
  await postTankEntries(db, better);
  if (isChecked)
    await bookTankDifference(db, standIn?.block_number ?? number, tankNetOf(replaced) - tankNetOf(better));
}

async function remove(db: Db, rows: readonly TankEntryRow[]): Promise<void> {
  const ids = rows.map(({ id }) => id);
  await db.deleteFrom("tank_entries").where("id", "in", ids).execute();
}

/** By how much the tank's balance is above its journal. A lack beside its own transactions is a fee that no receipt stated. */
export async function bookTankDifference(
  db: Db,
  number: number,
  difference: bigint,
  earliestBlock?: number,
): Promise<void> {
  const inBlock = await db
    .selectFrom("tank_entries")
    .selectAll()
    .where("block_number", "=", number)
    .execute();
  const earlier = inBlock.filter(({ inferred }) => inferred);
  const net = tankNetOf(earlier) + difference;
  await remove(db, earlier);
  const size = (net < 0n ? -net : net).toString();
  const isFee = net < 0n && inBlock.some(({ nonce }) => nonce !== null);
  const amounts: Amounts = isFee
    ? { kind: "sent", amount: "0", fee: size }
    : { kind: net < 0n ? "sent" : "received", amount: size, fee: "0" };
  const earliest_block = net === 0n ? null : (earlier[0]?.earliest_block ?? earliestBlock ?? null);
  await postTankEntries(db, [
    {
      id: `balance-${number}`,
      block_number: number,
      inferred: 1,
      nonce: null,
      recipient: null,
      earliest_block,
      ...amounts,
    },
  ]);
}

export async function rewindTank(db: Db, ancestorNumber: number): Promise<void> {
  await db.deleteFrom("tank_entries").where("block_number", ">", ancestorNumber).execute();
  await dropCheckpointsFrom(db, ancestorNumber + 1);
  if (((await readProgress(db)).tank_checked_number ?? -1) > ancestorNumber)
    await updateProgress(db, { tank_checked_number: ancestorNumber });
}

/** Whether an entry that is booked after block `after` may belong in a block before `before`. */
export async function hasVagueEntry(db: Db, after: number, before: number): Promise<boolean> {
  const next = await db
    .selectFrom("tank_entries")
    .select("earliest_block")
    .where("earliest_block", "is not", null)
    .where("block_number", ">", after)
    .orderBy("block_number")
    .limit(1)
    .executeTakeFirst();
  return (next?.earliest_block ?? Infinity) < before;
}

/** Oldest first. */
export function tankEntriesBetween(
  db: Db,
  after: number,
  last: number,
  limit: number,
): Promise<TankEntryRow[]> {
  return db
    .selectFrom("tank_entries")
    .selectAll()
    .where("block_number", ">", after)
    .where("block_number", "<=", last)
    .orderBy("block_number")
    .limit(limit)
    .execute();
}

/** Of the blocks after one and up to another, under the names that `tankTotalsIn` reads. */
export function sumTankEntries(db: Db, after: number, last: number): Promise<Map<string, bigint>> {
  const rows = sql`from ${sql.table("tank_entries")} where block_number > ${after} and block_number <= ${last}`;
  return sumByAsset(
    db,
    sql`select 'tank ' || kind as asset, amount ${rows}
      union all select 'tank fee ' || kind, fee ${rows} and fee is not null
      union all select 'tank unknown fee', '1' ${rows} and fee is null`,
  );
}

export interface TankTotals {
  readonly received: bigint;
  readonly topUps: bigint;
  /** For all of its transactions. */
  readonly fees: bigint;
  readonly topUpFees: bigint;
  readonly outflows: bigint;
  readonly net: bigint;
  /** How many transactions' fees are not known. */
  readonly unknownFees: number;
}

export function tankTotalsIn(sums: Sums): TankTotals {
  const of = (name: string): bigint => sums.get(`tank ${name}`) ?? 0n;
  const [received, topUps, outflows, topUpFees] = [
    of("received"),
    of("top_up"),
    of("sent"),
    of("fee top_up"),
  ];
  const fees = topUpFees + of("fee sent");
  const net = received - topUps - outflows - fees;
  return { received, topUps, fees, topUpFees, outflows, net, unknownFees: Number(of("unknown fee")) };
}
