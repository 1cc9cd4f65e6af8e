import { readProgress } from "../core/installation/state.js";
import type { Gauges } from "../core/metrics.js";
import { secondsSince } from "../core/metrics.js";
import type { Db } from "../core/store/schema.js";
import { countHeld } from "./credits/holds.js";
import { countDepositsByStatus } from "./credits/queries.js";
import { countOpenSurpluses } from "./credits/surpluses.js";
import { countSalvagesByStatus } from "./salvages/rows.js";
import { countByReason, countSweepsByStatus, oldestSweep } from "./sweeps/queries.js";

export async function collectMetrics(db: Db, gauges: Gauges): Promise<void> {
  const { tank_low, tank_balance, sender_list_problem } = await readProgress(db);
  gauges.set("gas_tank_low", "1 while sweeps wait for the gas tank to be filled.", tank_low);
  gauges.setEach(
    "account_balance",
    "Whole coins in each account that the service pays fees from, as the worker last read them.",
    ["account"],
    tank_balance === null ? [] : [[["gas_tank"], Number(tank_balance) / 1e18]],
  );
  function byStatus(name: string, help: string, counts: Map<string, number>): void {
    gauges.setEach(
      name,
      help,
      ["status"],
      [...counts].map(([status, count]) => [[status], count]),
    );
  }
  byStatus("deposits", "Deposits by status.", await countDepositsByStatus(db));
  byStatus("sweeps", "Sweeps by status.", await countSweepsByStatus(db));
  byStatus("salvages", "Salvages by status.", await countSalvagesByStatus(db));
  gauges.set("deposits_held", "Deposits that are kept out of the pool.", await countHeld(db));
  gauges.set(
    "blocked_senders_unreadable",
    "1 while the last good list of blocked senders stands in for the file.",
    sender_list_problem ? 1 : 0,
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
