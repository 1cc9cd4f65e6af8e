import { randomUUID } from "node:crypto";
import { lastDropped } from "../store/dropped.js";
import { insertRows, nextSeq } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import type { EventRow } from "../store/tables/events.js";
import type { DeliveryRow, DeliveryStatus, QueuedEventRow } from "../store/tables/webhooks.js";
import { type Answer, isTaken } from "./post.js";
import { updateTurns } from "./turns.js";

export type EventToQueue = Pick<EventRow, "id" | "subject"> & Pick<QueuedEventRow, "lane">;

export interface Attempt {
  readonly queued: QueuedEventRow;
  readonly answer: Answer;
  readonly startedAt: number;
  readonly endedAt: number;
  /** If it fails, all the retries are ahead again. */
  readonly startsOver?: boolean;
}

/** Puts each event behind those of its subject. Only a subject's first row is ever due. */
export async function enqueue(db: Db, webhookId: string, events: readonly EventToQueue[]): Promise<void> {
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
  const rows = events.map(({ id, subject, lane }, offset): QueuedEventRow => {
    const due_at = busy.has(subject) ? null : now;
    busy.add(subject);
    const untried = { failures: 0, uncounted: 0, due_at, scheduled_at: now };
    return { seq: first + offset, webhook_id: webhookId, event_id: id, subject, lane, ...untried };
  });
  await insertRows(db, "webhook_queue", rows);
  await updateTurns(db, rows);
}

/** Logs each attempt, and sets its retry or lets the subject's next event go. Repeating a call does no harm. */
export async function recordAttempts(
  db: Db,
  attempts: readonly Attempt[],
  retrySeconds: readonly number[],
): Promise<DeliveryRow[]> {
  const first = Math.max(await nextSeq(db, "deliveries"), (await lastDropped(db, "deliveries")) + 1);
  const rows: DeliveryRow[] = [];
  const changed: QueuedEventRow[] = [];
  for (const { queued, answer, startedAt, endedAt, startsOver } of attempts) {
    const uncounted = startsOver ? queued.failures : queued.uncounted;
    const taken = isTaken(answer);
    const delaySeconds = taken ? undefined : retrySeconds[queued.failures - uncounted];
    const retryAt = delaySeconds === undefined ? null : endedAt + Math.round(delaySeconds * 1000);
    if (!(await isUnchanged(db, queued))) continue;
    changed.push(queued);
    if (retryAt === null) changed.push(...(await dequeue(db, queued)));
    else await postpone(db, queued, { due_at: retryAt, scheduled_at: endedAt, uncounted });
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
  await updateTurns(db, changed);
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

async function postpone(
  db: Db,
  { seq, failures }: QueuedEventRow,
  retry: Pick<QueuedEventRow, "due_at" | "scheduled_at" | "uncounted">,
): Promise<void> {
  await db
    .updateTable("webhook_queue")
    .set({ failures: failures + 1, ...retry })
    .where("seq", "=", seq)
    .execute();
}

/** Returns the subject's next row, if it has one. */
async function dequeue(db: Db, { seq, webhook_id, subject }: QueuedEventRow): Promise<QueuedEventRow[]> {
  await db.deleteFrom("webhook_queue").where("seq", "=", seq).execute();
  const next = db
    .selectFrom("webhook_queue")
    .select("seq")
    .where("webhook_id", "=", webhook_id)
    .where("subject", "=", subject)
    .orderBy("seq")
    .limit(1);
  const now = Date.now();
  return db
    .updateTable("webhook_queue")
    .set({ due_at: now, scheduled_at: now })
    .where("seq", "=", next)
    .returningAll()
    .execute();
}
