import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { seal } from "../auth/sealing.js";
import type { Settings } from "../config/settings.js";
import { Refusal } from "../errors.js";
import { lastPosition } from "../events/outbox.js";
import { EVERY_EVENT, type EventChoice, includesEvent } from "../events/patterns.js";
import { nextSeq } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import type { Write } from "../store/store.js";
import type { EventRow } from "../store/tables/events.js";
import type { WebhookRow } from "../store/tables/webhooks.js";
import { includesWallet, MAIN, type WalletChoice } from "../wallets.js";
import { addressesOf, includesPrivate } from "./private-addresses.js";
import { newWebhookSecret } from "./signatures.js";

/** The id of the endpoint that `WEBHOOK_URL` names. */
export const OPERATOR_ENDPOINT = "operator";

const MAX_ADDED_ENDPOINTS = 20;
const LOOKUP_WAIT_MS = 2_000;
const DROPPED_PER_WRITE = 1_000;

/** What is kept for each endpoint, with a column that tells its rows apart. */
const QUEUE_TABLES = [
  ["webhook_queue", "seq"],
  ["webhook_turns", "lane"],
  ["webhook_early_events", "position"],
] as const;

export function activeEndpoints(db: Db): Promise<WebhookRow[]> {
  return db.selectFrom("webhooks").selectAll().where("active", "=", 1).orderBy("seq").execute();
}

export function walletsOf({ wallets }: Pick<WebhookRow, "wallets">): WalletChoice {
  return wallets.split(",");
}

export function getsWallet(endpoint: Pick<WebhookRow, "wallets">, walletId: string): boolean {
  return includesWallet(walletsOf(endpoint), walletId);
}

export function eventsOf({ events }: WebhookRow): EventChoice {
  return events.split(",");
}

export function getsEvent(
  endpoint: WebhookRow,
  { event, wallet_id }: Pick<EventRow, "event" | "wallet_id">,
): boolean {
  return getsWallet(endpoint, wallet_id) && includesEvent(eventsOf(endpoint), event);
}

/** Its cursor starts at the first event and rests while `WEBHOOK_URL` is unset, so that it misses none. */
export async function setOperatorEndpoint(
  db: Db,
  { webhook, webhookWallets }: Pick<Settings, "webhook" | "webhookWallets">,
): Promise<void> {
  const current = { active: webhook ? 1 : 0, wallets: webhookWallets.join() } as const;
  await db
    .insertInto("webhooks")
    .values({
      seq: await nextSeq(db, "webhooks"),
      id: OPERATOR_ENDPOINT,
      ...current,
      events: EVERY_EVENT,
      queued_position: 0,
      created_at: Date.now(),
    })
    .onConflict((conflict) => conflict.column("id").doUpdateSet(current))
    .execute();
}

export async function findEndpoint(db: Db, id: string): Promise<WebhookRow> {
  const row = await db.selectFrom("webhooks").selectAll().where("id", "=", id).executeTakeFirst();
  if (!row?.active) throw new Refusal(404, "not_found", "No webhook endpoint has this id.");
  return row;
}

/** The new endpoint gets the events that are written from now on. A repeated request gets no `secret`. */
export async function addEndpoint(
  write: Write,
  settings: Pick<Settings, "authSecret" | "webhookAllowPrivate">,
  urlText: string,
  wallets: WalletChoice = [MAIN],
  events: EventChoice = [EVERY_EVENT],
): Promise<{ id: string; secret: string | undefined }> {
  const url = parseUrl(urlText);
  if (!settings.webhookAllowPrivate) await refusePrivate(url);
  const secret = newWebhookSecret();
  const sealed = seal(settings.authSecret, secret);
  const newId = randomUUID();
  const id = await write(async (db) => {
    const added = (await activeEndpoints(db)).filter(({ id }) => id !== OPERATOR_ENDPOINT);
    if (added.length >= MAX_ADDED_ENDPOINTS) {
      const message = `At most ${MAX_ADDED_ENDPOINTS} endpoints can be added. Delete one first.`;
      throw new Refusal(409, "too_many_webhooks", message);
    }
    const row: WebhookRow = {
      seq: await nextSeq(db, "webhooks"),
      id: newId,
      url: url.href,
      sealed_secret: sealed,
      active: 1,
      wallets: wallets.join(),
      events: events.join(),
      queued_position: await lastPosition(db),
      created_at: Date.now(),
    };
    await db.insertInto("webhooks").values(row).execute();
    return newId;
  });
  return { id, secret: id === newId ? secret : undefined };
}

/** The id of another endpoint that posts to the same URL. */
export async function findTwin(
  db: Db,
  { id, url }: WebhookRow,
  { webhook }: Pick<Settings, "webhook">,
): Promise<string | undefined> {
  if (webhook && new URL(webhook.url.reveal()).href === url) return OPERATOR_ENDPOINT;
  return (await activeEndpoints(db)).find((other) => other.id !== id && other.url === url)?.id;
}

/** Its past deliveries stay in the log. Returns the endpoint as it was. */
export async function deleteEndpoint(db: Db, id: string): Promise<WebhookRow> {
  const row = await findEndpoint(db, id);
  if (id === OPERATOR_ENDPOINT) {
    throw new Refusal(
      409,
      "operator_webhook",
      "This endpoint comes from the settings. Unset WEBHOOK_URL to remove it.",
    );
  }
  await db
    .updateTable("webhooks")
    .set({ active: 0, url: null, sealed_secret: null })
    .where("id", "=", id)
    .execute();
  await dropQueue(db, id);
  return row;
}

/** Drops a bounded part of a deleted endpoint's queue. The dispatcher sees to the rest. */
export async function dropQueue(db: Db, id: string): Promise<void> {
  for (const [table, key] of QUEUE_TABLES) {
    const some = db.selectFrom(table).select(key).where("webhook_id", "=", id).limit(DROPPED_PER_WRITE);
    await db.deleteFrom(table).where("webhook_id", "=", id).where(key, "in", some).execute();
  }
}

/** The id of a deleted endpoint that still has some of its queue. */
export async function findUndropped(db: Db): Promise<string | undefined> {
  const row = await db
    .selectFrom("webhooks")
    .select("id")
    .where("active", "=", 0)
    .where("id", "!=", OPERATOR_ENDPOINT)
    .where((eb) =>
      eb.or(
        QUEUE_TABLES.map(([table]) =>
          eb(
            eb.selectFrom(table).select("webhook_id").whereRef("webhook_id", "=", "webhooks.id").limit(1),
            "is not",
            null,
          ),
        ),
      ),
    )
    .limit(1)
    .executeTakeFirst();
  return row?.id;
}

function parseUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== "https:" && url?.protocol !== "http:") {
    throw new Refusal(400, "invalid_url", "url must be a whole URL that starts with https:// or http://.");
  }
  if (url.username || url.password) {
    const message =
      "url is stored unencrypted, so it must not contain a user or password. Authenticate deliveries by their signature instead.";
    throw new Refusal(400, "invalid_url", message);
  }
  return url;
}

/** An early word to the caller. A name that does not resolve yet passes: each delivery judges it anew. */
async function refusePrivate(url: URL): Promise<void> {
  const addresses = await Promise.race([
    addressesOf(url).catch(() => []),
    sleep(LOOKUP_WAIT_MS, [], { ref: false }),
  ]);
  if (includesPrivate(addresses)) {
    const message =
      "url leads to a loopback, private or link-local address. WEBHOOK_ALLOW_PRIVATE=true allows that.";
    throw new Refusal(400, "private_address", message);
  }
}

/** Every endpoint's, still sealed. */
export function readWebhookSecrets(db: Db): Promise<{ id: string; sealed: string | null }[]> {
  return db.selectFrom("webhooks").select(["id", "sealed_secret as sealed"]).orderBy("seq").execute();
}

export async function storeWebhookSecret(db: Db, id: string, sealed: string): Promise<void> {
  await db.updateTable("webhooks").set("sealed_secret", sealed).where("id", "=", id).execute();
}
