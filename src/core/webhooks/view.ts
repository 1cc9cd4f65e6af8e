import { groupBy } from "../collections.js";
import { type EventView, listEvents } from "../events/event-log.js";
import { type Page, type PageRequest, readPage } from "../store/paging.js";
import type { Db } from "../store/schema.js";
import type { DeliveryRow, DeliveryStatus, WebhookRow } from "../store/tables/webhooks.js";
import { backlogOf, countGivenUp } from "./backlog.js";
import { activeEndpoints, eventsOf, walletsOf } from "./endpoints.js";

export interface EndpointView {
  readonly id: string;
  readonly url: string | null;
  readonly wallets: string[];
  readonly events: string[];
  readonly createdAt: string;
}

export interface EndpointState extends EndpointView {
  readonly backlog: number;
  readonly givenUp: number;
  readonly lastDelivery: DeliveryView | null;
}

export interface DeliveryView {
  readonly id: string;
  readonly webhookId: string;
  readonly eventId: string;
  readonly attempt: number;
  readonly status: DeliveryStatus;
  readonly statusCode: number | null;
  readonly error: string | null;
  readonly durationMs: number;
  readonly retryAt: string | null;
  readonly createdAt: string;
}

export interface TimelineEvent extends EventView {
  readonly deliveries: DeliveryView[];
  readonly queued: { readonly webhookId: string; readonly dueAt: string | null }[];
}

export function viewEndpoint(row: WebhookRow): EndpointView {
  const { id, url, created_at } = row;
  return {
    id,
    url,
    wallets: [...walletsOf(row)],
    events: [...eventsOf(row)],
    createdAt: new Date(created_at).toISOString(),
  };
}

export async function listEndpoints(db: Db, page: PageRequest): Promise<Page<EndpointState>> {
  const { items: rows, next } = await readPage(
    db.selectFrom("webhooks").selectAll().where("active", "=", 1),
    "seq",
    page,
  );
  const items: EndpointState[] = [];
  for (const row of rows) {
    const newest = await listDeliveries(db, row.id, {}, { limit: 1, order: "desc" });
    items.push({
      ...viewEndpoint(row),
      backlog: await backlogOf(db, row),
      givenUp: await countGivenUp(db, row),
      lastDelivery: newest.items[0] ?? null,
    });
  }
  return { items, next };
}

export async function listDeliveries(
  db: Db,
  webhookId: string,
  { eventId, status }: { eventId?: string | undefined; status?: DeliveryStatus | undefined },
  page: PageRequest,
): Promise<Page<DeliveryView>> {
  let query = db.selectFrom("deliveries").selectAll().where("webhook_id", "=", webhookId);
  if (eventId !== undefined) query = query.where("event_id", "=", eventId);
  if (status !== undefined) query = query.where("status", "=", status);
  const { items, next } = await readPage(query, "seq", page);
  return { items: items.map(viewDelivery), next };
}

/** A subject's events, each with the attempts made and the endpoints for which it is still queued. */
export async function readTimeline(db: Db, subject: string, page: PageRequest): Promise<Page<TimelineEvent>> {
  const { items: events, next } = await listEvents(db, { subject }, page);
  const eventIds = events.map(({ id }) => id);
  const webhookIds = (await activeEndpoints(db)).map(({ id }) => id);
  const deliveries = await db
    .selectFrom("deliveries")
    .selectAll()
    .where("event_id", "in", eventIds)
    .execute();
  const queue = await db
    .selectFrom("webhook_queue")
    .selectAll()
    .where("webhook_id", "in", webhookIds)
    .where("subject", "=", subject)
    .execute();
  const deliveriesOf = groupBy(
    deliveries.sort((a, b) => a.seq - b.seq),
    (row) => row.event_id,
  );
  const queueOf = groupBy(queue, (row) => row.event_id);
  const items = events.map((event) => ({
    ...event,
    deliveries: deliveriesOf.get(event.id)?.map(viewDelivery) ?? [],
    queued:
      queueOf.get(event.id)?.map((row) => ({ webhookId: row.webhook_id, dueAt: timeOrNull(row.due_at) })) ??
      [],
  }));
  return { items, next };
}

function viewDelivery(row: DeliveryRow): DeliveryView {
  return {
    id: row.id,
    webhookId: row.webhook_id,
    eventId: row.event_id,
    attempt: row.attempt,
    status: row.status,
    statusCode: row.status_code,
    error: row.error,
    durationMs: row.duration_ms,
    retryAt: timeOrNull(row.retry_at),
    createdAt: new Date(row.created_at).toISOString(),
  };
}

function timeOrNull(time: number | null): string | null {
  return time === null ? null : new Date(time).toISOString();
}
