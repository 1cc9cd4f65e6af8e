import { sql } from "kysely";
import type { Address, Asset } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import type { EntryKind } from "../tables.js";
import type { Holding } from "./journal.js";
import { sumByAsset } from "./sum-by-asset.js";

// What other parts need to know of the journal, beside the balances that `journal.ts` gives.

/** The first block, from `fromBlock` on, in which value left by a transaction that was not a sweep. */
export async function firstOutflowBlock(db: Db, fromBlock: number): Promise<number | undefined> {
  const outflow = await db
    .selectFrom("entries")
    .select("block_number")
    .where("block_number", ">=", fromBlock)
    .where("kind", "=", "outflow")
    .orderBy("block_number")
    .limit(1)
    .executeTakeFirst();
  return outflow?.block_number;
}

/** One for each asset that has ever had such an entry. */
export function totalsOfKind(db: Db, kind: EntryKind): Promise<{ amount: string }[]> {
  return db.selectFrom("totals").select("amount").where("kind", "=", kind).execute();
}

/** All that has reached a pool. */
export function sumSwept(db: Db): Promise<Map<Asset, bigint>> {
  return sumByAsset(db, sql`select asset, amount from ${sql.table("totals")} where kind = 'swept'`);
}

/** Null for a holding that has no entries. */
export async function lastEntryBlock(db: Db, { address, asset }: Holding): Promise<number | null> {
  const { changed } = await db
    .selectFrom("entries")
    .select((eb) => eb.fn.max<number | null>("block_number").as("changed"))
    .where("address", "=", address)
    .where("asset", "=", asset)
    .executeTakeFirstOrThrow();
  return changed;
}

export function outflowsAfter(
  db: Db,
  { address, asset }: Holding,
  blockNumber: number,
): Promise<{ amount: string }[]> {
  return db
    .selectFrom("entries")
    .select("amount")
    .where("address", "=", address)
    .where("asset", "=", asset)
    .where("kind", "=", "outflow")
    .where("block_number", ">", blockNumber)
    .execute();
}

/** Of the addresses that have this pool fixed in them. Assets that left an address together count once. */
export async function countSweepsOfKeyless(
  db: Db,
  pool: Address,
  after: number,
  last: number,
): Promise<number> {
  const sweeps = db
    .selectFrom("entries")
    .innerJoin("addresses", "addresses.address", "entries.address")
    .select(["entries.address", "entries.hash"])
    .distinct()
    .where("addresses.pool", "=", pool)
    .where("entries.kind", "=", "swept")
    .where("entries.hash", "is not", null)
    .where("entries.block_number", ">", after)
    .where("entries.block_number", "<=", last);
  const { count } = await db
    .selectFrom(sweeps.as("sweeps"))
    .select((eb) => eb.fn.countAll<number>().as("count"))
    .executeTakeFirstOrThrow();
  return count;
}

/** Of the blocks after one and up to another, by asset and kind, as in `native deposit`. */
export function sumEntries(db: Db, after: number, last: number): Promise<Map<string, bigint>> {
  return sumByAsset(
    db,
    sql`select asset || ' ' || kind as asset, amount from ${sql.table("entries")} where block_number > ${after} and block_number <= ${last}`,
  );
}

/** The block of the entry that is `count` entries past block `after`, if there are so many. */
export async function blockOfEntry(db: Db, after: number, count: number): Promise<number | undefined> {
  const entry = await db
    .selectFrom("entries")
    .select("block_number")
    .where("block_number", ">", after)
    .orderBy("block_number")
    .limit(1)
    .offset(count - 1)
    .executeTakeFirst();
  return entry?.block_number;
}

/** A subquery. */
export function selectEntryBlocks(db: Db) {
  return db.selectFrom("entries").select("block_number");
}
