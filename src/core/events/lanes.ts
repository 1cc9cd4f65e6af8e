import type { Expression, ExpressionBuilder } from "kysely";
import { chunks } from "../collections.js";
import { insertRows } from "../store/rows.js";
import type { Db, Schema } from "../store/schema.js";
import type { EventRow } from "../store/tables/events.js";
import type { EventLaneRow } from "../store/tables/webhooks.js";

// Webhook deliveries take turns between lanes, so that a flood of events in one delays no other.

/** The lane of events that were written before there were lanes. */
export const NO_LANE = "";

const LANES_PER_INSERT = 500;

type EventKey = Pick<EventRow, "position" | "id" | "event" | "subject" | "wallet_id">;

/** Call with the events that were just appended, in order. */
export async function recordLanes(db: Db, events: readonly EventLaneRow[]): Promise<void> {
  await insertRows(db, "event_lanes", events);
  const newest = new Map(events.map(({ lane, position }) => [lane, position]));
  for (const chunk of chunks([...newest], LANES_PER_INSERT)) {
    await db
      .insertInto("lanes")
      .values(chunk.map(([lane, last_position]) => ({ lane, last_position })))
      .onConflict((conflict) =>
        conflict.column("lane").doUpdateSet((eb) => ({ last_position: eb.ref("excluded.last_position") })),
      )
      .execute();
  }
}

export async function findLane(db: Db, position: number): Promise<string> {
  const row = await db
    .selectFrom("event_lanes")
    .select("lane")
    .where("position", "=", position)
    .executeTakeFirst();
  return row?.lane ?? NO_LANE;
}

/** Null for an event that was written before there were lanes. */
function laneOfEvent(eb: ExpressionBuilder<Schema, "events">) {
  return eb
    .selectFrom("event_lanes")
    .select("lane")
    .whereRef("event_lanes.position", "=", "events.position")
    .as("lane");
}

/** In order. */
export function eventsAfter(
  db: Db,
  position: number,
  limit: number,
): Promise<(EventKey & { lane: string | null })[]> {
  return db
    .selectFrom("events")
    .select((eb) => ["position", "id", "event", "subject", "wallet_id", laneOfEvent(eb)])
    .where("position", ">", position)
    .orderBy("position")
    .limit(limit)
    .execute();
}

/** In the order of their newest events. */
export function lanesActiveAfter(
  db: Db,
  position: number,
  limit: number,
): Promise<{ lane: string; last_position: number }[]> {
  return db
    .selectFrom("lanes")
    .selectAll()
    .where("last_position", ">", position)
    .orderBy("last_position")
    .limit(limit)
    .execute();
}

/** In order, from the position that follows `after`. */
export function eventsOfLane(
  db: Db,
  lane: string,
  after: Expression<number>,
  limit: number,
): Promise<(EventKey & { lane: string })[]> {
  const next = db
    .selectFrom("event_lanes")
    .selectAll()
    .where("lane", "=", lane)
    .where("position", ">", after)
    .orderBy("position")
    .limit(limit);
  return db
    .selectFrom(next.as("next"))
    .innerJoin("events", "events.position", "next.position")
    .select(["next.position", "next.lane", "events.id", "events.event", "events.subject", "events.wallet_id"])
    .orderBy("next.position")
    .execute();
}

/** One row for each event of these subjects. */
export function lanesOfSubjects(
  db: Db,
  subjects: readonly string[],
): Promise<{ subject: string; position: number; lane: string | null }[]> {
  return db
    .selectFrom("events")
    .select((eb) => ["subject", "position", laneOfEvent(eb)])
    .where("subject", "in", subjects)
    .execute();
}
