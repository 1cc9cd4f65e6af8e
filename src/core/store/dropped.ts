import type { Db } from "./schema.js";
import type { DroppedRow } from "./tables/events.js";

/** The highest number that `RETAIN_DAYS` has dropped from a log, or 0. No new row may get it again. */
export async function lastDropped(db: Db, log: DroppedRow["log"]): Promise<number> {
  return (await db.selectFrom("dropped").select("last").where("log", "=", log).executeTakeFirst())?.last ?? 0;
}

export async function noteDropped(db: Db, log: DroppedRow["log"], numbers: readonly number[]): Promise<void> {
  if (numbers.length === 0) return;
  const last = numbers.reduce((highest, number) => Math.max(highest, number), await lastDropped(db, log));
  await db
    .insertInto("dropped")
    .values({ log, last })
    .onConflict((conflict) => conflict.column("log").doUpdateSet({ last }))
    .execute();
}
