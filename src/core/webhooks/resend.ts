import { setImmediate as nextTurn } from "node:timers/promises";
import { Refusal } from "../errors.js";
import { positionBefore } from "../events/event-log.js";
import { findLane } from "../events/lanes.js";
import type { Db } from "../store/schema.js";
import type { Store } from "../store/store.js";
import type { EventRow } from "../store/tables/events.js";
import type { WebhookRow } from "../store/tables/webhooks.js";
import { resetRetries } from "./clock.js";
import { activeEndpoints, findEndpoint, getsEvent } from "./endpoints.js";
import { wasQueued } from "./intake.js";
import { enqueue } from "./queue.js";
import { updateTurns } from "./turns.js";

const ROWS_PER_WRITE = 500;

/** Has an event sent soon, to one endpoint or to all that get it. Returns their ids. */
export async function resendEvent(db: Db, event: EventRow, webhookId?: string): Promise<string[]> {
  const asked = webhookId === undefined ? await activeEndpoints(db) : [await findEndpoint(db, webhookId)];
  const endpoints = asked.filter((endpoint) => getsEvent(endpoint, event));
  if (endpoints.length === 0) {
    const cause =
      asked.length === 0
        ? "There is no endpoint to send it to. Add one, or set WEBHOOK_URL."
        : `This event goes only to endpoints that get ${event.event} of the wallet ${event.wallet_id}. Add one, or set WEBHOOK_WALLETS.`;
    throw new Refusal(409, "no_webhooks", cause);
  }
  for (const endpoint of endpoints) await resendTo(db, event, endpoint);
  return endpoints.map(({ id }) => id);
}

async function resendTo(db: Db, event: EventRow, endpoint: WebhookRow): Promise<void> {
  const now = Date.now();
  const line = await db
    .selectFrom("webhook_queue")
    .selectAll()
    .where("webhook_id", "=", endpoint.id)
    .where("subject", "=", event.subject)
    .orderBy("seq")
    .execute();
  const resting = line.find((row) => row.due_at !== null && row.due_at > now);
  if (resting) {
    await db
      .updateTable("webhook_queue")
      .set({ due_at: now, scheduled_at: now })
      .where("seq", "=", resting.seq)
      .execute();
    await updateTurns(db, [resting]);
  }
  // A row that is due may be on its way already, and so does not count as the repeat.
  const isComing = line.some((row) => row.event_id === event.id && (row.due_at === null || row === resting));
  if (isComing || !(await wasQueued(db, endpoint, event.position))) return;
  await enqueue(db, endpoint.id, [{ ...event, lane: await findLane(db, event.position) }]);
}

/** Has the endpoint sent all its events since `time`, by moving its cursor back. What waits for a retry goes now. */
export async function resendSince(
  { db, write }: Pick<Store, "db" | "write">,
  webhookId: string,
  time: number,
): Promise<void> {
  const position = await positionBefore(db, time);
  const began = Date.now();
  await write(async (db) => {
    const { id, queued_position } = await findEndpoint(db, webhookId);
    await db
      .updateTable("webhooks")
      .set({ queued_position: Math.min(queued_position, position) })
      .where("id", "=", id)
      .execute();
    // The cursor would pass over those that went early.
    await db
      .deleteFrom("webhook_early_events")
      .where("webhook_id", "=", id)
      .where("position", ">", position)
      .execute();
  });
  async function wakeSome(db: Db): Promise<boolean> {
    const resting = await db
      .selectFrom("webhook_queue")
      .selectAll()
      .where("webhook_id", "=", webhookId)
      .where("due_at", ">", Date.now())
      .where("scheduled_at", "<", began)
      .limit(ROWS_PER_WRITE)
      .execute();
    if (resting.length > 0) await resetRetries(db, resting);
    return resting.length === ROWS_PER_WRITE;
  }
  while (await write(wakeSome)) await nextTurn();
}
