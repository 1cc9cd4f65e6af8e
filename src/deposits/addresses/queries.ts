import { type Address, NATIVE } from "../../core/primitives.js";
import { type Page, type PageRequest, readPage } from "../../core/store/paging.js";
import { nextSeq } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import type { AddressRow } from "../tables.js";
import { selectWatched } from "./watched.js";

// What other parts need to know of addresses, beside the look-ups in `lookup.ts`.

/** Those of all wallets. Rows are numbered from 1 and never deleted, so this is also the last `seq`. */
export async function countAddresses(db: Db): Promise<number> {
  return (await nextSeq(db, "addresses")) - 1;
}

export function readAddresses(db: Db, page: PageRequest): Promise<Page<AddressRow>> {
  return readPage(selectWatched(db).selectAll(), "seq", page);
}

export function addressesFrom(
  db: Db,
  firstSeq: number,
  limit: number,
): Promise<{ seq: number; address: Address }[]> {
  return selectWatched(db)
    .select(["seq", "address"])
    .where("seq", ">=", firstSeq)
    .orderBy("seq")
    .limit(limit)
    .execute();
}

export function newestAddresses(db: Db, limit: number): Promise<{ address: Address }[]> {
  return selectWatched(db).select("address").orderBy("seq", "desc").limit(limit).execute();
}

/** Oldest first. `amount` is null for an address that has never had coin. */
export function coinBalancesAfter(
  db: Db,
  afterSeq: number,
  limit: number,
): Promise<{ seq: number; address: Address; amount: string | null }[]> {
  return selectWatched(db)
    .leftJoin("balances", (join) =>
      join.onRef("balances.address", "=", "addresses.address").on("balances.asset", "=", NATIVE),
    )
    .select(["addresses.seq", "addresses.address", "balances.amount"])
    .where("addresses.seq", ">", afterSeq)
    .orderBy("addresses.seq")
    .limit(limit)
    .execute();
}

export function readMetadata(
  db: Db,
  addresses: readonly Address[],
): Promise<Pick<AddressRow, "address" | "metadata">[]> {
  return db
    .selectFrom("addresses")
    .select(["address", "metadata"])
    .where("address", "in", addresses)
    .execute();
}

export async function addressWithReference(db: Db, reference: string): Promise<Address | undefined> {
  const row = await db
    .selectFrom("addresses")
    .select("address")
    .where("reference", "=", reference)
    .executeTakeFirst();
  return row?.address;
}
