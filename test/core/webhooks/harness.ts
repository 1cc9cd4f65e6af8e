import { pino } from "pino";
import { onTestFinished } from "vitest";
import { Secret } from "../../../src/core/config/secret.js";
import { appendEvents } from "../../../src/core/events/outbox.js";
import type { Store } from "../../../src/core/store/store.js";
import { type DispatcherParts, runWebhooks } from "../../../src/core/webhooks/dispatcher.js";
import type { DepositRow } from "../../../src/deposits/tables.js";
import { temporaryStore } from "../../support/database.js";
import { WEBHOOK_SECRET } from "../../support/receiver.js";

export const baseSettings: DispatcherParts["settings"] = {
  webhookWallets: ["main"],
  authSecret: new Secret("an AUTH_SECRET for the webhook tests"),
  webhook: undefined,
  webhookRetrySeconds: Array(500).fill(0.02),
  webhookAllowPrivate: true,
};

export function operatorAt(url: string) {
  return { webhook: { url: new Secret(url), secret: new Secret(WEBHOOK_SECRET) } };
}

export async function installedStore(engine?: string) {
  return install(await temporaryStore(engine));
}

/** Records what a first start would, so that events can be written. */
export async function install(store: Store) {
  await store.write((db) =>
    db
      .insertInto("installation")
      .values({
        id: 1,
        chain_id: 1,
        xpub: "xpub",
        pool: "0x00",
        auth_fingerprint: "",
        start_block: 0,
        next_index: 0,
        counter_floor: 0,
        created_at: 0,
      })
      .execute(),
  );
  return store;
}

/** Writes one event for each name. Its subject is the name's first letter: "a1" and "a2" share one. */
export function emit(store: Pick<Store, "write">, ...names: string[]) {
  const events = names.map((name) => ({
    event: "deposit.pending" as const,
    subject: name.charAt(0),
    data: { name },
  }));
  return store.write((db) => appendEvents(db, events));
}

export function namesOf(events: { data: unknown }[]) {
  return events.map(({ data }) => (data as { name: string }).name);
}

export function startDispatcher(
  store: Pick<Store, "db" | "write">,
  settings: Partial<DispatcherParts["settings"]>,
) {
  const lines: string[] = [];
  const log = pino({}, { write: (line) => lines.push(line) });
  const controller = new AbortController();
  const parts = { db: store.db, write: store.write, settings: { ...baseSettings, ...settings }, log };
  const running = runWebhooks(parts, controller.signal);
  async function stop() {
    controller.abort();
    await running;
  }
  onTestFinished(stop);
  return { lines, stop };
}

export function deliveriesIn(store: Store) {
  return store.db.selectFrom("deliveries").selectAll().orderBy("seq").execute();
}

export function depositRow(seq: number, changes: Partial<DepositRow>): DepositRow {
  return {
    seq,
    id: `deposit-${seq}`,
    address: "0x00",
    asset: "native",
    amount: "1",
    status: "PENDING",
    source: "balance",
    hash: null,
    sender: null,
    block_number: 1,
    block_hash: "0x00",
    revision: 1,
    verified: 1,
    silent: 0,
    sweep_id: null,
    created_at: 0,
    ...changes,
  };
}

/** For tests that register `WEBHOOK_URL`, and send nothing to it by these. */
export const OPERATOR_SETTINGS = {
  webhook: { url: new Secret(""), secret: new Secret("") },
  webhookWallets: ["main"],
};
