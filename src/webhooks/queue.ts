import { randomUUID } from "node:crypto";
import { insertRows, nextSeq } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import type { EventRow } from "../store/tables/ledger.js";
import type { DeliveryRow, DeliveryStatus, QueuedEventRow } from "../store/tables/webhooks.js";
import type { Answer } from "./post.js";

/** Keeps the write short while an endpoint catches up on a long log. */
const EVENTS_PER_WRITE = 500;

export type DueEvent = QueuedEventRow & Pick<EventRow, "event" | "data" | "created_at">;

export interface Attempt {
  readonly queued: QueuedEventRow;
  readonly answer: Answer;
  readonly startedAt: number;
  readonly endedAt: number;
}

/** Moves an endpoint's cursor on, and queues the events that it passes. */
export async function queueNewEvents(db: Db, webhookId: string): Promise<void> {
  const webhook = await db
    .selectFrom("webhooks")
    .select("queued_position")
    .where("id", "=", webhookId)
    .where("active", "=", 1)
    .executeTakeFirst();
  if (!webhook) return;
  const events = await db
    .selectFrom("events")
    .select(["position", "id", "subject"])
    .where("position", ">", webhook.queued_position)
    .orderBy("position")
    .limit(EVENTS_PER_WRITE)
    .execute();
  const last = events.at(-1);
  if (!last) return;
  await enqueue(db, webhookId, events);
  await db
    .updateTable("webhooks")
    .set({ queued_position: last.position })
    .where("id", "=", webhookId)
    .execute();
}

/** Puts each event behind those of its subject. Only a subject's first row is ever due. */
export async function enqueue(
  db: Db,
  webhookId: string,
  events: readonly Pick<EventRow, "id" | "subject">[],
): Promise<void> {
  const queued = await db
    .selectFrom("webhook_queue")
    .select("subject")
    .distinct()
    .where("webhook_id", "=", webhookId)
    .where(
      "subject",
      "in",
      events.map((event) => event.subject),
    )
    .execute();
  const busy = new Set(queued.map((row) => row.subject));
  const first = await nextSeq(db, "webhook_queue");
  const now = Date.now();
  const rows = events.map(({ id, subject }, offset): QueuedEventRow => {
    const due_at = busy.has(subject) ? null : now;
    busy.add(subject);
    return { seq: first + offset, webhook_id: webhookId, event_id: id, subject, failures: 0, due_at };
  });
  await insertRows(db, "webhook_queue", rows);
}

/** Those that have been due longest. */
export function dueEvents(db: Db, webhookId: string, limit: number): Promise<DueEvent[]> {
  const due = db
    .selectFrom("webhook_queue")
    .selectAll()
    .where("webhook_id", "=", webhookId)
    .where("due_at", "<=", Date.now())
    .orderBy("due_at")
    .orderBy("seq")
    .limit(limit);
  return db
    .selectFrom(due.as("due"))
    .innerJoin("events", "events.id", "due.event_id")
    .selectAll("due")
    .select(["events.event", "events.data", "events.created_at"])
    .orderBy("due.due_at")
    .orderBy("due.seq")
    .execute();
}

/** Logs each attempt, and sets its retry or lets the subject's next event go. Repeating a call does no harm. */
export async function recordAttempts(
  db: Db,
  attempts: readonly Attempt[],
  retrySeconds: readonly number[],
): Promise<DeliveryRow[]> {
  const first = await nextSeq(db, "deliveries");
  const rows: DeliveryRow[] = [];
  for (const { queued, answer, startedAt, endedAt } of attempts) {
    const taken = answer.statusCode !== null && answer.statusCode >= 200 && answer.statusCode < 300;
    const delaySeconds = taken ? undefined : retrySeconds[queued.failures];
    const retryAt = delaySeconds === undefined ? null : endedAt + Math.round(delaySeconds * 1000);
    if (!(await isUnchanged(db, queued))) continue;
    if (retryAt === null) await dequeue(db, queued);
    else await postpone(db, queued, retryAt);
    const failure: DeliveryStatus = retryAt === null ? "FAILED" : "RETRYING";
    rows.push({
      seq: first + rows.length,
      id: randomUUID(),
      webhook_id: queued.webhook_id,
      event_id: queued.event_id,
      attempt: queued.failures + 1,
      status: taken ? "SUCCESS" : failure,
      status_code: answer.statusCode,
      error: answer.error,
      duration_ms: endedAt - startedAt,
      retry_at: retryAt,
      created_at: startedAt,
    });
  }
  await insertRows(db, "deliveries", rows);
  return rows;
}

/** False once the endpoint is deleted, or after a commit that was reported as failed but went through. */
async function isUnchanged(db: Db, queued: QueuedEventRow): Promise<boolean> {
  const row = await db
    .selectFrom("webhook_queue")
    .selectAll()
    .where("seq", "=", queued.seq)
    .executeTakeFirst();
  return (
    row?.webhook_id === queued.webhook_id &&
    row.event_id === queued.event_id &&
    row.failures === queued.failures
  );
}

async function postpone(db: Db, { seq, failures }: QueuedEventRow, retryAt: number): Promise<void> {
  await db
    .updateTable("webhook_queue")
    .set({ failures: failures + 1, due_at: retryAt })
    .where("seq", "=", seq)
    .execute();
}

async function dequeue(db: Db, { seq, webhook_id, subject }: QueuedEventRow): Promise<void> {
  await db.deleteFrom("webhook_queue").where("seq", "=", seq).execute();
  const next = db
    .selectFrom("webhook_queue")
    .select("seq")
    .where("webhook_id", "=", webhook_id)
    .where("subject", "=", subject)
    .orderBy("seq")
    .limit(1);
  await db.updateTable("webhook_queue").set({ due_at: Date.now() }).where("seq", "=", next).execute();
}
