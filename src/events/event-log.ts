import { sql } from "kysely";
import { type Page, type PageRequest, readPage } from "../store/paging.js";
import type { Db } from "../store/schema.js";
import type { EventRow } from "../store/tables/ledger.js";
import type { EventName } from "./outbox.js";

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
}

export function viewEvent(row: Omit<EventRow, "position" | "subject">): EventView {
  return {
    id: row.id,
    event: row.event as EventName,
    createdAt: new Date(row.created_at).toISOString(),
    data: JSON.parse(row.data),
  };
}

export function findEvent(db: Db, id: string): Promise<EventRow | undefined> {
  return db.selectFrom("events").selectAll().where("id", "=", id).executeTakeFirst();
}

/** A page like any other list's, with `next` null at the end. */
export async function listEvents(db: Db, filter: EventFilter, page: PageRequest): Promise<Page<EventView>> {
  const { items, next } = await readEvents(db, filter, page);
  return { items: items.map(viewEvent), next };
}

/** The log never ends, so `next` is always a place to go on from: the last event given, or else the same place. */
export async function followEvents(db: Db, filter: EventFilter, page: PageRequest): Promise<Page<EventView>> {
  const { items } = await readEvents(db, filter, page);
  return { items: items.map(viewEvent), next: items.at(-1)?.seq ?? page.after ?? 0 };
}

function readEvents(
  db: Db,
  { subject, event }: EventFilter,
  page: PageRequest,
): Promise<Page<EventRow & { seq: number }>> {
  let query = db.selectFrom("events").selectAll().select("position as seq");
  if (subject !== undefined) query = query.where("subject", "=", subject);
  // A subject has few events. Adding "" keeps the planner off the index by name, which has millions.
  const name = subject === undefined ? sql.ref("event") : sql`event || ''`;
  if (event !== undefined) query = query.where(name, "=", event);
  return readPage(query, "position", page);
}
