import { groupBy } from "../collections.js";
import { type EventBody, selectEventBodies } from "../events/event-log.js";
import { insertRows } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import type { QueuedEventRow, TurnRow } from "../store/tables/webhooks.js";

// Which queued event goes next. An endpoint's lanes stand in line, and go to the back when they are served.

/** A lane with at most this many subjects in the queue is quiet, and goes before the busy ones. */
export const QUIET_LANE_SUBJECTS = 8;
/** A busy lane that has waited this long is passed no more, so quiet ones cannot starve it. */
const HEAD_START_MS = 30_000;

export type DueEvent = QueuedEventRow & Omit<EventBody, "id">;

type InLane = Pick<QueuedEventRow, "webhook_id" | "lane">;

/** Call after any change to these rows of the queue. A lane that stands in line keeps its place. */
export function updateTurns(db: Db, changed: readonly InLane[]): Promise<void> {
  return placeLanes(db, changed, true);
}

/** Sends the lanes of events that are about to be posted to the back of the line. */
export function endTurns(db: Db, served: readonly InLane[]): Promise<void> {
  return placeLanes(db, served, false);
}

async function placeLanes(db: Db, rows: readonly InLane[], keepPlace: boolean): Promise<void> {
  for (const [webhook_id, group] of groupBy(rows, (row) => row.webhook_id)) {
    const lanes = [...new Set(group.map(({ lane }) => lane))];
    const before = await db
      .deleteFrom("webhook_turns")
      .where("webhook_id", "=", webhook_id)
      .where("lane", "in", lanes)
      .returning(["lane", "turn_at"])
      .execute();
    const places = new Map(keepPlace ? before.map(({ lane, turn_at }) => [lane, turn_at]) : []);
    const turns: TurnRow[] = [];
    for (const lane of lanes) {
      const heads = await firstOfLane(db, { webhook_id, lane }, QUIET_LANE_SUBJECTS + 1);
      const dueAt = heads[0]?.due_at ?? null;
      if (dueAt === null) continue;
      const now = Date.now();
      const back = now - (heads.length <= QUIET_LANE_SUBJECTS ? HEAD_START_MS : 0);
      turns.push({
        webhook_id,
        lane,
        turn_at: dueAt > now ? dueAt : Math.min(back, places.get(lane) ?? back),
      });
    }
    await insertRows(db, "webhook_turns", turns);
  }
}

/** Whether more of the lane's rows are due than a quiet lane has. */
export async function hasManyDue(db: Db, lane: InLane): Promise<boolean> {
  const heads = await firstOfLane(db, lane, QUIET_LANE_SUBJECTS + 1);
  return (heads[QUIET_LANE_SUBJECTS]?.due_at ?? Infinity) <= Date.now();
}

/** The rows that wait for no other, soonest first. */
function firstOfLane(db: Db, { webhook_id, lane }: InLane, limit: number): Promise<QueuedEventRow[]> {
  return db
    .selectFrom("webhook_queue")
    .selectAll()
    .where("webhook_id", "=", webhook_id)
    .where("lane", "=", lane)
    .where("due_at", "is not", null)
    .orderBy("due_at")
    .orderBy("seq")
    .limit(limit)
    .execute();
}

async function lanesInLine(db: Db, webhookId: string, now: number, limit: number): Promise<Set<string>> {
  const inLine = await db
    .selectFrom("webhook_turns")
    .select("lane")
    .where("webhook_id", "=", webhookId)
    .where("turn_at", "<=", now)
    .orderBy("turn_at")
    .orderBy("lane")
    .limit(limit)
    .execute();
  // The queue has the last word, so a turn that is missing or was set by a wrong clock strands nothing.
  const longestDue = await db
    .selectFrom("webhook_queue")
    .select("lane")
    .where("webhook_id", "=", webhookId)
    .where("due_at", "<=", now)
    .orderBy("due_at")
    .orderBy("seq")
    .limit(1)
    .execute();
  return new Set([...inLine, ...longestDue].map(({ lane }) => lane));
}

/** Up to `limit` events that are due and not under way: one from each lane in line, then a second, and so on. */
export async function dueEvents(
  db: Db,
  webhookId: string,
  limit: number,
  underWay: readonly QueuedEventRow[] = [],
): Promise<DueEvent[]> {
  const now = Date.now();
  const taken = new Set(underWay.map(({ seq }) => seq));
  const runs: QueuedEventRow[][] = [];
  for (const lane of await lanesInLine(db, webhookId, now, limit + taken.size)) {
    if (runs.length === limit) break;
    const heads = await firstOfLane(db, { webhook_id: webhookId, lane }, limit + taken.size);
    const run = heads.filter(({ seq, due_at }) => !taken.has(seq) && due_at !== null && due_at <= now);
    if (run.length > 0) runs.push(run);
  }
  const rounds = Array.from({ length: limit }, (_, round) => runs.flatMap((run) => run[round] ?? []));
  return withBodies(db, rounds.flat().slice(0, limit));
}

/** Only now, since a body may be large. */
async function withBodies(db: Db, rows: readonly QueuedEventRow[]): Promise<DueEvent[]> {
  if (rows.length === 0) return [];
  const events = await selectEventBodies(db)
    .where(
      "id",
      "in",
      rows.map((row) => row.event_id),
    )
    .execute();
  return rows.flatMap((row) =>
    events.filter(({ id }) => id === row.event_id).map(({ id: _, ...body }) => ({ ...row, ...body })),
  );
}
