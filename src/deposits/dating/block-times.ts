import type { MaybeDated } from "../../core/chain/blocks.js";
import { timeAt } from "../../core/installation/state.js";
import type { Db } from "../../core/store/schema.js";

/** ISO 8601, from Unix seconds. */
export function timeText(seconds: number | null | undefined): string | null {
  return seconds === null || seconds === undefined ? null : new Date(seconds * 1000).toJSON();
}

/** Undefined for a block in which nothing is booked. */
export async function blockTimeOf(db: Db, number: number): Promise<number | null | undefined> {
  return (await db.selectFrom("block_times").select("time").where("number", "=", number).executeTakeFirst())
    ?.time;
}

/** Notes that something is booked in a block. Returns its time, or null where the worker has yet to ask for it. */
export async function dateBlock(
  db: Db,
  { number, timestamp }: Omit<MaybeDated, "hash">,
): Promise<number | null> {
  const known = await blockTimeOf(db, number);
  if (known !== undefined) return known ?? timestamp ?? null;
  const time = timestamp ?? (await timeAt(db, number));
  await db.insertInto("block_times").values({ number, time }).execute();
  return time;
}

export async function forgetTimesAfter(db: Db, blockNumber: number): Promise<void> {
  await db.deleteFrom("block_times").where("number", ">", blockNumber).execute();
}

/** Also one that has a time by now, since its older deposits and the gas tank's transactions still lack theirs. */
export async function markUndated(db: Db, numbers: readonly number[]): Promise<void> {
  if (numbers.length === 0) return;
  await db
    .insertInto("block_times")
    .values(numbers.map((number) => ({ number, time: null })))
    .onConflict((conflict) => conflict.column("number").doUpdateSet({ time: null }))
    .execute();
}

export async function setBlockTime(db: Db, number: number, time: number): Promise<void> {
  await db.updateTable("block_times").set({ time }).where("number", "=", number).execute();
}

/** Newest first, from between these two blocks. */
export async function undatedBlocks(
  db: Db,
  { above = -1, below = Number.MAX_SAFE_INTEGER }: { above?: number | undefined; below?: number | undefined },
  limit: number,
): Promise<number[]> {
  const rows = await db
    .selectFrom("block_times")
    .select("number")
    .where("time", "is", null)
    .where("number", ">", above)
    .where("number", "<", below)
    .orderBy("number", "desc")
    .limit(limit)
    .execute();
  return rows.map(({ number }) => number);
}
