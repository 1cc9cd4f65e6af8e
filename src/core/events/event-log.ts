import { setImmediate as nextTurn } from "node:timers/promises";
import { type Expression, expressionBuilder, type SqlBool, sql } from "kysely";
import { Refusal } from "../errors.js";
import { lastDropped } from "../store/dropped.js";
import { type Page, type PageRequest, readPage } from "../store/paging.js";
import type { Db, Schema } from "../store/schema.js";
import type { EventRow } from "../store/tables/events.js";
import { EVERY_WALLET, type WalletChoice } from "../wallets.js";
import { EVENT_NAMES, type EventName, lastPosition } from "./outbox.js";
import { EVERY_EVENT, type EventChoice, includesEvent } from "./patterns.js";

const TIMES_PER_READ = 2_000;

/** An event as the API lists it, and as a webhook's body. */
export interface EventView {
  readonly id: string;
  readonly event: EventName;
  readonly createdAt: string;
  readonly data: unknown;
}

export interface EventFilter {
  readonly subject?: string | undefined;
  readonly event?: EventName | undefined;
  /** All of them, by default. */
  readonly wallets?: WalletChoice;
}

export type EventBody = Pick<EventRow, "id" | "event" | "data" | "created_at"> & { metadata: string | null };

export function viewEvent({ id, event, created_at, data, metadata }: EventBody): EventView {
  return {
    id,
    event: event as EventName,
    createdAt: new Date(created_at).toISOString(),
    data: metadata === null ? JSON.parse(data) : { ...JSON.parse(data), metadata: JSON.parse(metadata) },
  };
}

export function selectEventBodies(db: Db) {
  return db
    .selectFrom("events")
    .select((eb) => [
      ...(["id", "event", "data", "created_at"] as const),
      eb
        .selectFrom("event_metadata")
        .select("json")
        .whereRef("event_metadata.id", "=", "events.metadata_id")
        .as("metadata"),
    ]);
}

export function findEvent(db: Db, id: string): Promise<EventRow | undefined> {
  return db.selectFrom("events").selectAll().where("id", "=", id).executeTakeFirst();
}

export async function findEventView(db: Db, id: string): Promise<EventView | undefined> {
  const row = await selectEventBodies(db).where("id", "=", id).executeTakeFirst();
  return row && viewEvent(row);
}

/** The position that precedes the first event since `time`. It reads from the start: a wrong clock leaves times out of order. */
export async function positionBefore(db: Db, time: number): Promise<number> {
  for (let after = 0; ; await nextTurn()) {
    const page = await db
      .selectFrom("events")
      .select(["position", "created_at"])
      .where("position", ">", after)
      .orderBy("position")
      .limit(TIMES_PER_READ)
      .execute();
    const first = page.find(({ created_at }) => created_at >= time);
    if (first) return first.position - 1;
    after = page.at(-1)?.position ?? after;
    if (page.length < TIMES_PER_READ) return after;
  }
}

/** A page like any other list's, with `next` null at the end. */
export async function listEvents(db: Db, filter: EventFilter, page: PageRequest): Promise<Page<EventView>> {
  const { items, next } = await readEvents(db, filter, page);
  return { items: items.map(viewEvent), next };
}

/**
 * The log never ends, so `next` is always a place to go on from. Where events expire, it passes those that the
 * filter left out, or it would expire with them. A process may lack the setting, so a dropped event counts as well.
 */
export async function followEvents(
  db: Db,
  filter: EventFilter,
  page: PageRequest,
  expires = false,
): Promise<Page<EventView>> {
  const last = await lastPosition(db);
  const { items, next } = await readEvents(db, filter, page);
  const reached = items.at(-1)?.seq ?? page.after ?? 0;
  if (page.order === "desc") return { items: items.map(viewEvent), next: reached };
  // After the page, since some may have been dropped meanwhile.
  const dropped = await lastDropped(db, "events");
  if (page.after !== undefined && page.after < dropped) {
    throw new Refusal(
      410,
      "cursor_expired",
      "Events after this cursor were older than RETAIN_DAYS, and are gone. Start again without a cursor, and list the deposits for what you missed.",
    );
  }
  return {
    items: items.map(viewEvent),
    next: Math.max(next ?? (expires || dropped > 0 ? last : 0), reached, dropped),
  };
}

function readEvents(
  db: Db,
  { subject, event, wallets = [EVERY_WALLET] }: EventFilter,
  page: PageRequest,
): Promise<Page<EventBody & { seq: number }>> {
  let query = selectEventBodies(db).select("position as seq");
  if (subject !== undefined) query = query.where("subject", "=", subject);
  // A subject has few events. Adding "" keeps the planner off the index by name, which has millions.
  const name = subject === undefined ? sql.ref("event") : sql`event || ''`;
  if (event !== undefined) query = query.where(name, "=", event);
  return readPage(query.where(ofWallets(wallets, (subject ?? event) === undefined)), "position", page);
}

/** The index by wallet gives only one wallet's events in their order. */
function ofWallets(wallets: WalletChoice, mayUseIndex: boolean): Expression<SqlBool> {
  const eb = expressionBuilder<Schema, "events">();
  const [only, ...others] = wallets;
  if (wallets.includes(EVERY_WALLET)) return eb.and([]);
  if (only && others.length === 0 && mayUseIndex) return eb("wallet_id", "=", only);
  return eb(sql<string>`wallet_id || ''`, "in", wallets);
}

export async function countEventsAfter(
  db: Db,
  position: number,
  wallets: WalletChoice,
  events: EventChoice,
): Promise<number> {
  const names = EVENT_NAMES.filter((name) => includesEvent(events, name));
  const { count } = await db
    .selectFrom("events")
    .select(db.fn.countAll<number>().as("count"))
    .where("position", ">", position)
    .where(ofWallets(wallets, true))
    .$if(!events.includes(EVERY_EVENT), (query) => query.where(sql<string>`event || ''`, "in", names))
    .executeTakeFirstOrThrow();
  return count;
}
