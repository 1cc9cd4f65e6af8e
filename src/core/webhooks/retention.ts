import type { Header } from "../chain/blocks.js";
import { dropEvents, type StoredEvent, storedEventsAfter } from "../events/drop.js";
import type { ChainParts, Work } from "../feature.js";
import { noteDropped } from "../store/dropped.js";
import type { Db } from "../store/schema.js";
import { activeEndpoints } from "./endpoints.js";

const DAY_MS = 86_400_000;
const EVENTS_PER_WRITE = 500;
const PASS_EVERY_MS = 10 * 60_000;

/** The ids of those that an endpoint still waits for, or that were tried since `cutoff`. */
async function stillWanted(db: Db, events: readonly StoredEvent[], cutoff: number): Promise<Set<string>> {
  const queued = await db
    .selectFrom("webhook_queue")
    .select("event_id")
    .where("webhook_id", "in", db.selectFrom("webhooks").select("id"))
    .where(
      "subject",
      "in",
      events.map(({ subject }) => subject),
    )
    .execute();
  const tried = await db
    .selectFrom("deliveries")
    .select("event_id")
    .where(
      "event_id",
      "in",
      events.map(({ id }) => id),
    )
    .where("created_at", ">=", cutoff)
    .execute();
  return new Set([...queued, ...tried].map(({ event_id }) => event_id));
}

/** Drops a page of the events from before `cutoff`, with their deliveries. Returns where to go on, unless it was the last. */
async function dropPage(db: Db, after: number, cutoff: number): Promise<number | undefined> {
  const queuedForAll = Math.min(...(await activeEndpoints(db)).map(({ queued_position }) => queued_position));
  const page = await storedEventsAfter(db, after, EVENTS_PER_WRITE);
  // Only from the front: behind a newer event, an old date comes from a clock that was wrong.
  // One that is dated in the future has to stay, but must not keep all that follow.
  const isRecent = ({ created_at }: StoredEvent): boolean =>
    created_at >= cutoff && created_at < Date.now() + DAY_MS;
  const end = page.findIndex((event) => isRecent(event) || event.position > queuedForAll);
  const old = end < 0 ? page : page.slice(0, end);
  if (old.length === 0) return undefined;
  const wanted = await stillWanted(db, old, cutoff);
  const expired = old.filter(({ id, created_at }) => created_at < cutoff && !wanted.has(id));
  const deliveries = await db
    .deleteFrom("deliveries")
    .where(
      "event_id",
      "in",
      expired.map(({ id }) => id),
    )
    .returning("seq")
    .execute();
  await noteDropped(
    db,
    "deliveries",
    deliveries.map(({ seq }) => seq),
  );
  await dropEvents(db, expired);
  return old[EVENTS_PER_WRITE - 1]?.position;
}

/** Applies `RETAIN_DAYS`, a page with each of the worker's steps. */
export class Retention implements Work {
  #dueAt = 0;
  #after = 0;

  constructor(
    private readonly parts: ChainParts,
    private readonly days: number,
  ) {}

  async step(head: Header | undefined): Promise<boolean> {
    if (!head || performance.now() < this.#dueAt) return false;
    // Both clocks must agree, or one that is far ahead would drop what nobody has read yet.
    const cutoff = Math.min(Date.now(), head.timestamp * 1000) - this.days * DAY_MS;
    const next = await this.parts.write((db) => dropPage(db, this.#after, cutoff));
    this.#after = next ?? 0;
    if (next === undefined) this.#dueAt = performance.now() + PASS_EVERY_MS;
    return next !== undefined;
  }
}
