import { nextSeq } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import type { WebhookRow } from "../store/tables/webhooks.js";

/** The id of the endpoint that `WEBHOOK_URL` names. */
export const OPERATOR_ENDPOINT = "operator";

export function activeEndpoints(db: Db): Promise<WebhookRow[]> {
  return db.selectFrom("webhooks").selectAll().where("active", "=", 1).orderBy("seq").execute();
}

/** Its cursor starts at the first event and rests while `WEBHOOK_URL` is unset, so that it misses none. */
export async function setOperatorEndpoint(db: Db, isSet: boolean): Promise<void> {
  const active = isSet ? 1 : 0;
  await db
    .insertInto("webhooks")
    .values({
      seq: await nextSeq(db, "webhooks"),
      id: OPERATOR_ENDPOINT,
      active,
      queued_position: 0,
      created_at: Date.now(),
    })
    .onConflict((conflict) => conflict.column("id").doUpdateSet({ active }))
    .execute();
}
