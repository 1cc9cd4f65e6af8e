import { countEventsAfter } from "../events/event-log.js";
import type { Db } from "../store/schema.js";
import type { WebhookRow } from "../store/tables/webhooks.js";
import { eventsOf, walletsOf } from "./endpoints.js";

/** How many events an endpoint has yet to take: those in its queue, and those beyond its cursor. */
export async function backlogOf(db: Db, endpoint: WebhookRow): Promise<number> {
  const { id, queued_position } = endpoint;
  const queued = await db
    .selectFrom("webhook_queue")
    .select(db.fn.countAll<number>().as("count"))
    .where("webhook_id", "=", id)
    .executeTakeFirstOrThrow();
  const beyond = await countEventsAfter(db, queued_position, walletsOf(endpoint), eventsOf(endpoint));
  const early = await db
    .selectFrom("webhook_early_events")
    .select(db.fn.countAll<number>().as("count"))
    .where("webhook_id", "=", id)
    .executeTakeFirstOrThrow();
  return queued.count + beyond - early.count;
}

/** How often an event has run out of retries at this endpoint. */
export async function countGivenUp(db: Db, { id }: WebhookRow): Promise<number> {
  const { count } = await db
    .selectFrom("deliveries")
    .select(db.fn.countAll<number>().as("count"))
    .where("webhook_id", "=", id)
    .where("status", "=", "FAILED")
    .executeTakeFirstOrThrow();
  return count;
}
