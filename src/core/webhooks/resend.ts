import { Refusal } from "../errors.js";
import { findLane } from "../events/lanes.js";
import type { Db } from "../store/schema.js";
import type { EventRow } from "../store/tables/events.js";
import type { WebhookRow } from "../store/tables/webhooks.js";
import { activeEndpoints, findEndpoint, getsWallet } from "./endpoints.js";
import { wasQueued } from "./intake.js";
import { enqueue } from "./queue.js";
import { updateTurns } from "./turns.js";

/** Has an event sent soon, to one endpoint or to all that get its wallet. Returns their ids. */
export async function resendEvent(db: Db, event: EventRow, webhookId?: string): Promise<string[]> {
  const asked = webhookId === undefined ? await activeEndpoints(db) : [await findEndpoint(db, webhookId)];
  const endpoints = asked.filter((endpoint) => getsWallet(endpoint, event.wallet_id));
  if (endpoints.length === 0) {
    const cause =
      asked.length === 0
        ? "There is no endpoint to send it to. Add one, or set WEBHOOK_URL."
        : `It goes only to endpoints that get the wallet ${event.wallet_id}. Add one, or set WEBHOOK_WALLETS.`;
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
