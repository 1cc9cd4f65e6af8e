import { nextSeq } from "../core/store/rows.js";
import type { Db } from "../core/store/schema.js";
import { backlogOf, countGivenUp } from "../core/webhooks/backlog.js";
import { activeEndpoints } from "../core/webhooks/endpoints.js";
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

/** Open sweeps that have a reason, the oldest group first. `detail` is that of one sweep in the group. */
export function countByReason(
  db: Db,
  status: "WAITING" | "PENDING",
): Promise<{ reason: string; count: number; detail: string | null; since: number }[]> {
  return db
    .selectFrom("sweeps")
    .select(({ fn }) => [
      "reason",
      fn.countAll<number>().as("count"),
      fn.max<string | null>("detail").as("detail"),
      fn.min<number>("created_at").as("since"),
    ])
    .where("status", "=", status)
    .where("reason", "is not", null)
    .$narrowType<{ reason: string }>()
    .groupBy("reason")
    .orderBy("since")
    .execute();
}

/** When the oldest sweep with this status was made. */
export async function oldestSweep(db: Db, status: SweepStatus): Promise<number | undefined> {
  const row = await db
    .selectFrom("sweeps")
    .select("created_at")
    .where("status", "=", status)
    .orderBy("seq")
    .limit(1)
    .executeTakeFirst();
  return row?.created_at;
}

/** Summed over the endpoints. */
export async function countWebhooks(db: Db): Promise<{ backlog: number; givenUp: number }> {
  const totals = { backlog: 0, givenUp: 0 };
  for (const endpoint of await activeEndpoints(db)) {
    totals.backlog += await backlogOf(db, endpoint);
    totals.givenUp += await countGivenUp(db, endpoint);
  }
  return totals;
}

export async function countOpenSurpluses(db: Db): Promise<number> {
  const { count } = await db
    .selectFrom("surpluses")
    .select(db.fn.countAll<number>().as("count"))
    .where("status", "=", "OPEN")
    .executeTakeFirstOrThrow();
  return count;
}
