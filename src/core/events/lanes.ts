import { chunks } from "../collections.js";
import { insertRows } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import type { EventLaneRow } from "../store/tables/webhooks.js";

// Webhook deliveries take turns between lanes, so that a flood of events in one delays no other.

/** The lane of events that were written before there were lanes. */
export const NO_LANE = "";

const LANES_PER_INSERT = 500;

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
