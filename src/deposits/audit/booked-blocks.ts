import { groupBy } from "../../core/collections.js";
import type { Db } from "../../core/store/schema.js";
import type { UsedNonceRow } from "../../core/store/tables/sender.js";
import type { SweepRow } from "../sweeps/tables.js";
import type { DepositRow, EntryRow } from "../tables.js";

/** All that the books say happened in one block. Failed deposits and sweeps claim nothing. */
export interface Booked {
  readonly number: number;
  readonly entries: readonly EntryRow[];
  readonly deposits: readonly DepositRow[];
  readonly sweeps: readonly SweepRow[];
  readonly nonces: readonly UsedNonceRow[];
}

const BLOCKS_PER_BATCH = 64;
const TABLES = ["entries", "deposits", "sweeps", "used_nonces"] as const;

/** The next blocks after `after` that any row names, and from `allAfter` on, every block. */
async function nextNumbers(db: Db, after: number, last: number, allAfter: number): Promise<number[]> {
  const first = Math.max(after, allAfter) + 1;
  const numbers = new Set(Array.from({ length: BLOCKS_PER_BATCH }, (_, offset) => first + offset));
  for (const table of TABLES) {
    const rows = await db
      .selectFrom(table)
      .select("block_number")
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

function byBlock<Row extends { block_number: number | null }>(rows: Row[]): (number: number) => Row[] {
  const groups = groupBy(rows, (row) => row.block_number);
  return (number) => groups.get(number) ?? [];
}

/** In batches, up to block `last`. Blocks with nothing booked are included only above `allAfter`. */
export async function* bookedBlocks(db: Db, last: number, allAfter: number): AsyncGenerator<Booked[]> {
  let after = Number.MIN_SAFE_INTEGER;
  for (;;) {
    const numbers = await nextNumbers(db, after, last, allAfter);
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
      await db
        .selectFrom("used_nonces")
        .selectAll()
        .where(...within)
        .execute(),
    );
    yield numbers.map((number) => ({
      number,
      entries: entries(number),
      deposits: deposits(number),
      sweeps: sweeps(number),
      nonces: nonces(number),
    }));
  }
}
