import type { Db } from "../../core/store/schema.js";
import type { SweepStatus } from "./tables.js";

// What other parts need to know of sweeps.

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
