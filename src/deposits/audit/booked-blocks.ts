import type { SelectQueryBuilder } from "kysely";
import { groupBy } from "../../core/collections.js";
import type { UsedNonceRow } from "../../core/store/tables/sender.js";
import type { SweepRow } from "../sweeps/tables.js";
import type { DepositRow, EntryRow, TankEntryRow } from "../tables.js";
import type { Scope } from "./scope.js";

/** All that the books say happened in one block. Failed deposits and sweeps claim nothing. */
export interface Booked {
  readonly number: number;
  readonly entries: readonly EntryRow[];
  readonly deposits: readonly DepositRow[];
  readonly sweeps: readonly SweepRow[];
  readonly nonces: readonly UsedNonceRow[];
  readonly tankEntries: readonly TankEntryRow[];
  readonly time: number | undefined;
}

const BLOCKS_PER_BATCH = 64;
const TABLES = ["entries", "deposits", "sweeps"] as const;

type InBlock = { block_number: number | null };
type Books = Pick<Scope, "db" | "gasTank">;

/** Those of deposit addresses and of the gas tank. A module audits its own accounts. */
function selectNonces({ db, gasTank }: Books) {
  return db.selectFrom("used_nonces").where((eb) => {
    const isDepositAddress = eb.exists(
      eb.selectFrom("addresses").select("seq").whereRef("addresses.address", "=", "used_nonces.sender"),
    );
    return gasTank ? isDepositAddress.or("sender", "=", gasTank) : isDepositAddress;
  });
}

/** The next blocks after `after` that any row names, and from `allAfter` on, every block. */
async function nextNumbers(books: Books, after: number, last: number, allAfter: number): Promise<number[]> {
  const first = Math.max(after, allAfter) + 1;
  const numbers = new Set(Array.from({ length: BLOCKS_PER_BATCH }, (_, offset) => first + offset));
  const queries = [
    ...TABLES.map((table) => books.db.selectFrom(table).select("block_number")),
    selectNonces(books).select("block_number"),
  ] as SelectQueryBuilder<{ rows: InBlock }, "rows", InBlock>[];
  for (const query of queries) {
    const rows = await query
      .distinct()
      .where("block_number", ">", after)
      .orderBy("block_number")
      .limit(BLOCKS_PER_BATCH)
      .execute();
    for (const { block_number } of rows) if (block_number !== null) numbers.add(block_number);
  }
  return [...numbers]
    .filter((number) => number <= last)
    .sort((a, b) => a - b)
    .slice(0, BLOCKS_PER_BATCH);
}

function byBlock<Row extends InBlock>(rows: Row[]): (number: number) => Row[] {
  const groups = groupBy(rows, (row) => row.block_number);
  return (number) => groups.get(number) ?? [];
}

/** In batches, up to block `last`. Blocks with nothing booked are included only above `allAfter`. */
export async function* bookedBlocks(books: Books, last: number, allAfter: number): AsyncGenerator<Booked[]> {
  const { db } = books;
  let after = Number.MIN_SAFE_INTEGER;
  for (;;) {
    const numbers = await nextNumbers(books, after, last, allAfter);
    if (numbers.length === 0) return;
    after = Math.max(...numbers);
    const within = ["block_number", "in", numbers] as const;
    const standing = ["status", "!=", "FAILED"] as const;
    const entries = byBlock(
      await db
        .selectFrom("entries")
        .selectAll()
        .where(...within)
        .execute(),
    );
    const deposits = byBlock(
      await db
        .selectFrom("deposits")
        .selectAll()
        .where(...within)
        .where(...standing)
        .execute(),
    );
    const sweeps = byBlock(
      await db
        .selectFrom("sweeps")
        .selectAll()
        .where(...within)
        .where(...standing)
        .execute(),
    );
    const nonces = byBlock(
      await selectNonces(books)
        .selectAll()
        .where(...within)
        .execute(),
    );
    const tankEntries = byBlock(
      await db
        .selectFrom("tank_entries")
        .selectAll()
        .where(...within)
        .execute(),
    );
    const dated = await db.selectFrom("block_times").selectAll().where("number", "in", numbers).execute();
    yield numbers.map((number) => ({
      number,
      entries: entries(number),
      deposits: deposits(number),
      sweeps: sweeps(number),
      nonces: nonces(number),
      tankEntries: tankEntries(number),
      time: dated.find((row) => row.number === number)?.time ?? undefined,
    }));
  }
}
