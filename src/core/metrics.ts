import { Counter, Gauge, Histogram, Registry } from "prom-client";
import { hasInstallation, readProgress } from "./installation/state.js";
import type { Db } from "./store/schema.js";
import type { Store } from "./store/store.js";
import { inWallet } from "./store/wallet-tables.js";
import { MAIN } from "./wallets.js";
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

interface Measured {
  readonly settings: { readonly walletId: string };
  /** As `/readyz` would say. */
  readonly isReady: boolean;
  readonly features: readonly {
    readonly running: { collectMetrics?(db: Db, gauges: Gauges): Promise<void> };
  }[];
}

/** `main` has none, so that its series stay the same when a chain is added. */
function walletLabel(id: string): { wallet?: string } {
  return id === MAIN ? {} : { wallet: id };
}

export interface Metrics {
  readonly contentType: string;
  countNodeCall(walletId: string, method: string, outcome: "ok" | "error"): void;
  /** `route` is the route's pattern, never the request's path, which may hold an address. */
  observeRequest(method: string, route: string, statusCode: number, seconds: number): void;
  /** This process's counters, and the database's state now, in Prometheus's text format. */
  scrape(wallets: readonly Measured[]): Promise<string>;
}

export function createMetrics(store: Pick<Store, "snapshot">): Metrics {
  const registry = new Registry();
  const calls = new Counter({
    name: `${PREFIX}node_calls_total`,
    help: "Calls to the node, by method and by outcome: ok or error.",
    labelNames: ["method", "outcome", "wallet"],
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
    countNodeCall: (id, method, outcome) => calls.inc({ method, outcome, ...walletLabel(id) }),
    observeRequest: (method, route, status, seconds) => latency.observe({ method, route, status }, seconds),
    scrape: async (wallets) =>
      Registry.merge([await store.snapshot((db) => readGauges(db, wallets)), registry]).metrics(),
  };
}

function gaugesIn(registry: Registry, walletId: string): Gauges {
  const gauges: Gauges = {
    set: (name, help, value) => gauges.setEach(name, help, [], [[[], value]]),
    setEach(name, help, labelNames, values) {
      const gauge =
        (registry.getSingleMetric(PREFIX + name) as Gauge | undefined) ??
        new Gauge({
          name: PREFIX + name,
          help,
          labelNames: [...labelNames, "wallet"],
          registers: [registry],
        });
      for (const [labels, value] of values) {
        const own = Object.fromEntries(labelNames.map((label, position) => [label, labels[position]]));
        gauge.set({ ...own, ...walletLabel(walletId) }, value);
      }
    },
  };
  return gauges;
}

async function readGauges(db: Db, wallets: readonly Measured[]): Promise<Registry> {
  const registry = new Registry();
  for (const { settings, features, isReady } of wallets) {
    const [books, gauges] = [inWallet(db, settings.walletId), gaugesIn(registry, settings.walletId)];
    gauges.set("ready", "1 while /readyz of this process gives 200 for the wallet.", Number(isReady));
    const hasBegun = await hasInstallation(books);
    if (settings.walletId !== MAIN)
      gauges.set("wallet_started", "1 once a further wallet has had its first start.", Number(hasBegun));
    if (!hasBegun) continue;
    await collectProgress(books, gauges);
    for (const { running } of features) await running.collectMetrics?.(books, gauges);
  }
  const gauges = gaugesIn(registry, MAIN);
  const { backlog, givenUp } = await countWebhooks(db);
  gauges.set("webhook_backlog", "Events that endpoints have yet to take.", backlog);
  gauges.set("webhooks_given_up", "Events that ran out of retries at the present endpoints.", givenUp);
  return registry;
}

async function collectProgress(db: Db, gauges: Gauges): Promise<void> {
  const { head_number, scanned_number, head_changed_at } = await readProgress(db);
  const behind = Math.max(0, head_number - scanned_number);
  gauges.set("blocks_behind", "Blocks from the last one scanned to the node's head.", behind);
  gauges.set("scanned_block", "The number of the last block scanned.", scanned_number);
  gauges.set(
    "head_age_seconds",
    "Time since the worker last saw the head change.",
    secondsSince(head_changed_at),
  );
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
