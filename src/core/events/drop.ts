import { noteDropped } from "../store/dropped.js";
import type { Db } from "../store/schema.js";
import type { EventRow } from "../store/tables/events.js";

export type StoredEvent = Pick<EventRow, "position" | "id" | "subject" | "metadata_id" | "created_at">;

/** In order, and without their bodies. */
export function storedEventsAfter(db: Db, position: number, limit: number): Promise<StoredEvent[]> {
  return db
    .selectFrom("events")
    .select(["position", "id", "subject", "metadata_id", "created_at"])
    .where("position", ">", position)
    .orderBy("position")
    .limit(limit)
    .execute();
}

/** With whatever was stored for them alone. */
export async function dropEvents(db: Db, events: readonly StoredEvent[]): Promise<void> {
  const positions = events.map(({ position }) => position);
  await db.deleteFrom("events").where("position", "in", positions).execute();
  await db.deleteFrom("event_lanes").where("position", "in", positions).execute();
  await db.deleteFrom("lanes").where("last_position", "in", positions).execute();
  await db
    .deleteFrom("event_metadata")
    .where(
      "id",
      "in",
      events.flatMap(({ metadata_id }) => metadata_id ?? []),
    )
    .where((eb) =>
      eb.not(
        eb.exists(
          eb.selectFrom("events").select("position").whereRef("metadata_id", "=", "event_metadata.id"),
        ),
      ),
    )
    .execute();
  await noteDropped(db, "events", positions);
}
