import { checksummed } from "../../core/eip55.js";
import type { Address } from "../../core/primitives.js";
import { allPages } from "../../core/store/all-pages.js";
import { readPage } from "../../core/store/paging.js";
import type { Db } from "../../core/store/schema.js";
import { countHeld, selectUnswept } from "../credits/holds.js";
import { tryHold } from "../holds/holds.js";
import type { RecoveryParts } from "./parts.js";

// The chain does not show a hold. So any deposit that is still on its address may have had one.

const UNSWEPT_LISTED = 100;

export interface HoldsReport {
  /** How many deposits are held now. */
  readonly held: number;
  /** How many are on their addresses and not held, and so go to the pool at the next start. */
  readonly unsweptCount: number;
  /** The oldest of those. */
  readonly unswept: { id: string; address: Address; asset: string; amountRaw: string }[];
}

export async function holdUnswept({ db, write }: RecoveryParts): Promise<void> {
  for await (const rows of allPages((page) =>
    readPage(selectUnswept(db).select(["seq", "id"]), "seq", page),
  )) {
    await write(async (books) => {
      for (const { id } of rows) await tryHold(books, id, "recovered");
    });
  }
}

export async function reportHolds(db: Db): Promise<HoldsReport> {
  const { count } = await selectUnswept(db)
    .select(db.fn.countAll<number>().as("count"))
    .executeTakeFirstOrThrow();
  const oldest = await selectUnswept(db)
    .select(["id", "address", "asset", "amount as amountRaw"])
    .orderBy("seq")
    .limit(UNSWEPT_LISTED)
    .execute();
  return {
    held: await countHeld(db),
    unsweptCount: count,
    unswept: oldest.map((deposit) => ({ ...deposit, address: checksummed(deposit.address) })),
  };
}
