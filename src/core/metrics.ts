import { Counter, Gauge, Histogram, Registry } from "prom-client";
import {
  countByReason,
  countByStatus,
  countOpenSurpluses,
  countWebhooks,
  oldestSweep,
} from "../deposits/metrics.js";
import { readProgress } from "./installation/state.js";
import type { Db } from "./store/schema.js";
import type { Store } from "./store/store.js";

const PREFIX = "deposit_proxy_";
const LATENCY_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

export interface Metrics {
  readonly contentType: string;
  countNodeCall(method: string, outcome: "ok" | "error"): void;
  /** `route` is the route's pattern, never the request's path, which may hold an address. */
  observeRequest(method: string, route: string, statusCode: number, seconds: number): void;
  /** This process's counters, and the database's state now, in Prometheus's text format. */
  scrape(): Promise<string>;
}

export function createMetrics(store: Pick<Store, "snapshot">): Metrics {
  const registry = new Registry();
  const calls = new Counter({
    name: `${PREFIX}node_calls_total`,
    help: "Calls to the node, by method and by outcome: ok or error.",
    labelNames: ["method", "outcome"],
    registers: [registry],
  });
  const latency = new Histogram({
    name: `${PREFIX}http_request_duration_seconds`,
    help: "Time from a request's arrival to the end of its answer.",
    labelNames: ["method", "route", "status"],
    buckets: LATENCY_BUCKETS,
    registers: [registry],
  });
  return {
    contentType: registry.contentType,
    countNodeCall: (method, outcome) => calls.inc({ method, outcome }),
    observeRequest: (method, route, status, seconds) => latency.observe({ method, route, status }, seconds),
    scrape: async () => Registry.merge([await store.snapshot(readGauges), registry]).metrics(),
  };
}

async function readGauges(db: Db): Promise<Registry> {
  const registry = new Registry();
  function gauge(name: string, help: string, value: number | Map<string, number>): void {
    const labelNames = typeof value === "number" ? [] : ["status"];
    const metric = new Gauge({ name: PREFIX + name, help, labelNames, registers: [registry] });
    if (typeof value === "number") metric.set(value);
    else for (const [status, count] of value) metric.set({ status }, count);
  }

  const progress = await readProgress(db);
  const behind = Math.max(0, progress.head_number - progress.scanned_number);
  gauge("blocks_behind", "Blocks from the last one scanned to the node's head.", behind);
  gauge("scanned_block", "The number of the last block scanned.", progress.scanned_number);
  gauge("head_age_seconds", "Time since the worker last saw the head change.", age(progress.head_changed_at));
  gauge("gas_tank_low", "1 while sweeps wait for the gas tank to be filled.", progress.tank_low);

  gauge("deposits", "Deposits by status.", await countByStatus(db, "deposits", ["PENDING", "FAILED"]));
  gauge("sweeps", "Sweeps by status.", await countByStatus(db, "sweeps", ["WAITING", "PENDING", "FAILED"]));
  const byReason = new Gauge({
    name: `${PREFIX}sweeps_by_reason`,
    help: "Open sweeps that are not moving, by status and reason.",
    labelNames: ["status", "reason"],
    registers: [registry],
  });
  for (const status of ["WAITING", "PENDING"] as const) {
    for (const { reason, count } of await countByReason(db, status)) byReason.set({ status, reason }, count);
    const name = `oldest_${status.toLowerCase()}_sweep_age_seconds`;
    gauge(name, `Age of the oldest ${status} sweep, or 0.`, age(await oldestSweep(db, status)));
  }

  gauge("surpluses_open", "Balances above the books that wait for a person.", await countOpenSurpluses(db));

  const { backlog, givenUp } = await countWebhooks(db);
  gauge("webhook_backlog", "Events that endpoints have yet to take.", backlog);
  gauge("webhooks_given_up", "Events that ran out of retries at the present endpoints.", givenUp);
  return registry;
}

function age(time: number | undefined): number {
  return time === undefined ? 0 : Math.max(0, Date.now() - time) / 1000;
}
