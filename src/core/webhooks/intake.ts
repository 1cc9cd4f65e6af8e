import { sql } from "kysely";
import { eventsAfter, eventsOfLane, lanesActiveAfter, lanesOfSubjects, NO_LANE } from "../events/lanes.js";
import { insertRows } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import type { WebhookRow } from "../store/tables/webhooks.js";
import { getsEvent } from "./endpoints.js";
import { type EventToQueue, enqueue } from "./queue.js";
import { hasManyDue, QUIET_LANE_SUBJECTS } from "./turns.js";

// From the event log into an endpoint's queue. These limits keep each write short, however long the log is.
const EVENTS_PER_WRITE = 500;
const LANES_PER_WRITE = 64;
/** Enough to show that a lane is not a quiet one, and to fill an idle endpoint. */
const EARLY_EVENTS_PER_LANE = 2 * QUIET_LANE_SUBJECTS;

type LoggedEvent = EventToQueue & {
  readonly position: number;
  readonly event: string;
  readonly wallet_id: string;
};

/** Undefined once the endpoint is deleted. */
function findActive(db: Db, webhookId: string): Promise<WebhookRow | undefined> {
  return db
    .selectFrom("webhooks")
    .selectAll()
    .where("id", "=", webhookId)
    .where("active", "=", 1)
    .executeTakeFirst();
}

/** Moves an endpoint's cursor on, and queues the events that it passes. Returns whether more may follow. */
export async function queueNewEvents(db: Db, webhookId: string): Promise<boolean> {
  const endpoint = await findActive(db, webhookId);
  if (!endpoint) return false;
  const events = await eventsAfter(db, endpoint.queued_position, EVENTS_PER_WRITE);
  const last = events.at(-1);
  if (!last) return false;
  const passed = await db
    .deleteFrom("webhook_early_events")
    .where("webhook_id", "=", webhookId)
    .where("position", "<=", last.position)
    .returning("position")
    .execute();
  const early = new Set(passed.map(({ position }) => position));
  const fresh = events.filter((event) => !early.has(event.position) && getsEvent(endpoint, event));
  await enqueue(
    db,
    webhookId,
    fresh.map((event) => ({ ...event, lane: event.lane ?? NO_LANE })),
  );
  await db
    .updateTable("webhooks")
    .set({ queued_position: last.position })
    .where("id", "=", webhookId)
    .execute();
  return events.length === EVENTS_PER_WRITE;
}

/**
 * Queues the next few events of lanes that have some beyond the cursor, so that none waits for the cursor to
 * get through a flood. Begin with an `after` of 0, and pass each result to the next call to go round all lanes.
 */
export async function queueEarly(db: Db, webhookId: string, after: number): Promise<number> {
  const endpoint = await findActive(db, webhookId);
  if (!endpoint) return 0;
  const cursor = endpoint.queued_position;
  const lanes = await lanesActiveAfter(db, Math.max(cursor, after), LANES_PER_WRITE);
  const runs: LoggedEvent[][] = [];
  for (const { lane } of lanes) {
    if (await hasManyDue(db, { webhook_id: webhookId, lane })) continue;
    const run = await nextOfLane(db, webhookId, lane, cursor);
    runs.push(run.filter((event) => getsEvent(endpoint, event)));
  }
  const held = await subjectsWithoutLane(db, runs.flat(), cursor);
  const events = runs.flatMap((run) => {
    const end = run.findIndex(({ subject }) => held.has(subject));
    return end === -1 ? run : run.slice(0, end);
  });
  await enqueue(db, webhookId, events);
  await insertRows(
    db,
    "webhook_early_events",
    events.map(({ position, lane }) => ({ webhook_id: webhookId, position, lane })),
  );
  return lanes[LANES_PER_WRITE - 1]?.last_position ?? 0;
}

function nextOfLane(db: Db, webhookId: string, lane: string, cursor: number): Promise<LoggedEvent[]> {
  const lastEarly = db
    .selectFrom("webhook_early_events")
    .select("position")
    .where("webhook_id", "=", webhookId)
    .where("lane", "=", lane)
    .orderBy("position", "desc")
    .limit(1);
  const after = db.fn<number>("coalesce", [lastEarly, sql.val(cursor)]);
  return eventsOfLane(db, lane, after, EARLY_EVENTS_PER_LANE);
}

/** Only the cursor finds an event that has no lane, and its subject's later events must not overtake it. */
async function subjectsWithoutLane(db: Db, events: LoggedEvent[], cursor: number): Promise<Set<string>> {
  const rows = await lanesOfSubjects(db, [...new Set(events.map(({ subject }) => subject))]);
  return new Set(rows.filter((row) => row.lane === null && row.position > cursor).map((row) => row.subject));
}

/** Whether the event has been put in the endpoint's queue, in its order or early. */
export async function wasQueued(db: Db, endpoint: WebhookRow, position: number): Promise<boolean> {
  if (position <= endpoint.queued_position) return true;
  const early = await db
    .selectFrom("webhook_early_events")
    .select("position")
    .where("webhook_id", "=", endpoint.id)
    .where("position", "=", position)
    .executeTakeFirst();
  return early !== undefined;
}
