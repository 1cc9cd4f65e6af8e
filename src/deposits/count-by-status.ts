import { nextSeq } from "../core/store/rows.js";
import type { Db } from "../core/store/schema.js";
import type { SweepStatus } from "./sweeps/tables.js";
import type { DepositStatus } from "./tables.js";

/**
 * Nearly all rows end as `SUCCESS`, so those are not counted: rows are numbered from 1 and never
 * deleted, which makes them the highest number less the rest.
 */
export async function countByStatus(
  db: Db,
  table: "deposits" | "sweeps",
  others: readonly (DepositStatus | SweepStatus)[],
): Promise<Map<string, number>> {
  const counts = new Map<string, number>();
  let successes = (await nextSeq(db, table)) - 1;
  for (const status of others) {
    const { count } = await db
      .selectFrom(table)
      .select(db.fn.countAll<number>().as("count"))
      .where("status", "=", status)
      .executeTakeFirstOrThrow();
    counts.set(status, count);
    successes -= count;
  }
  return counts.set("SUCCESS", successes);
}
