import { Counter, Gauge, Histogram, Registry } from "prom-client";
import { readProgress } from "./installation/state.js";
import type { Db } from "./store/schema.js";
import type { Store } from "./store/store.js";
import { backlogOf, countGivenUp } from "./webhooks/backlog.js";
import { activeEndpoints } from "./webhooks/endpoints.js";

const PREFIX = "deposit_proxy_";
const LATENCY_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

/** Names get the service's prefix. */
export interface Gauges {
  set(name: string, help: string, value: number): void;
  setEach(
    name: string,
    help: string,
    labelNames: readonly string[],
    values: Iterable<[labels: string[], value: number]>,
  ): void;
}

interface Collector {
  collectMetrics?(db: Db, gauges: Gauges): Promise<void>;
}

export interface Metrics {
  readonly contentType: string;
  countNodeCall(method: string, outcome: "ok" | "error"): void;
  /** `route` is the route's pattern, never the request's path, which may hold an address. */
  observeRequest(method: string, route: string, statusCode: number, seconds: number): void;
  /** This process's counters, and the database's state now, in Prometheus's text format. */
  scrape(features: readonly Collector[]): Promise<string>;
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
    scrape: async (features) =>
      Registry.merge([await store.snapshot((db) => readGauges(db, features)), registry]).metrics(),
  };
}

async function readGauges(db: Db, features: readonly Collector[]): Promise<Registry> {
  const registry = new Registry();
  const gauges: Gauges = {
    set: (name, help, value) => gauges.setEach(name, help, [], [[[], value]]),
    setEach(name, help, labelNames, values) {
      const gauge = new Gauge({ name: PREFIX + name, help, labelNames, registers: [registry] });
      for (const [labels, value] of values) gauge.labels(...labels).set(value);
    },
  };

  const { head_number, scanned_number, head_changed_at } = await readProgress(db);
  const behind = Math.max(0, head_number - scanned_number);
  gauges.set("blocks_behind", "Blocks from the last one scanned to the node's head.", behind);
  gauges.set("scanned_block", "The number of the last block scanned.", scanned_number);
  gauges.set(
    "head_age_seconds",
    "Time since the worker last saw the head change.",
    secondsSince(head_changed_at),
  );
  for (const feature of features) await feature.collectMetrics?.(db, gauges);
  const { backlog, givenUp } = await countWebhooks(db);
  gauges.set("webhook_backlog", "Events that endpoints have yet to take.", backlog);
  gauges.set("webhooks_given_up", "Events that ran out of retries at the present endpoints.", givenUp);
  return registry;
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

export function secondsSince(time: number | undefined): number {
  return time === undefined ? 0 : Math.max(0, Date.now() - time) / 1000;
}
