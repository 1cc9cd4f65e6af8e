import { readProgress } from "../core/installation/state.js";
import type { Gauges } from "../core/metrics.js";
import { secondsSince } from "../core/metrics.js";
import { nextSeq } from "../core/store/rows.js";
import type { Db } from "../core/store/schema.js";
import { countOpenSurpluses } from "./credits/surpluses.js";
import { countByReason, oldestSweep } from "./sweeps/queries.js";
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

export async function collectMetrics(db: Db, gauges: Gauges): Promise<void> {
  const { tank_low } = await readProgress(db);
  gauges.set("gas_tank_low", "1 while sweeps wait for the gas tank to be filled.", tank_low);
  function byStatus(name: string, help: string, counts: Map<string, number>): void {
    gauges.setEach(
      name,
      help,
      ["status"],
      [...counts].map(([status, count]) => [[status], count]),
    );
  }
  byStatus("deposits", "Deposits by status.", await countByStatus(db, "deposits", ["PENDING", "FAILED"]));
  byStatus(
    "sweeps",
    "Sweeps by status.",
    await countByStatus(db, "sweeps", ["WAITING", "PENDING", "FAILED"]),
  );
  const byReason: [string[], number][] = [];
  for (const status of ["WAITING", "PENDING"] as const) {
    for (const { reason, count } of await countByReason(db, status)) byReason.push([[status, reason], count]);
    const name = `oldest_${status.toLowerCase()}_sweep_age_seconds`;
    gauges.set(name, `Age of the oldest ${status} sweep, or 0.`, secondsSince(await oldestSweep(db, status)));
  }
  gauges.setEach(
    "sweeps_by_reason",
    "Open sweeps that are not moving, by status and reason.",
    ["status", "reason"],
    byReason,
  );
  gauges.set(
    "surpluses_open",
    "Balances above the books that wait for a person.",
    await countOpenSurpluses(db),
  );
}
