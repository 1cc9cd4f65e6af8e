import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import { Refusal } from "../errors.js";
import { unindexed } from "../store/filters.js";
import { nextSeq } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import type { Store } from "../store/store.js";

const WINDOW_SECONDS = 60;

/** Far longer than the window, because processes that share a database may disagree about the time. */
const REMEMBERED_SECONDS = 600;

/** The newest records stay whatever the clock says. If it is wrong, their timestamps can become valid again. */
export const KEPT_RECORDS = 250_000;
const FORGOTTEN_PER_WRITE = 100;

export interface SignedRequest {
  readonly method: string;
  /** The path with its query, as sent. */
  readonly url: string;
  readonly timestamp: string;
  readonly body: Uint8Array;
  readonly hmac: string;
}

export function checkTimestamp(timestamp: string): void {
  if (!/^\d+$/.test(timestamp)) {
    throw new Refusal(401, "invalid_auth", "x-request-timestamp must be the Unix time in whole seconds.");
  }
  const now = Math.floor(Date.now() / 1000);
  if (Math.abs(now - Number(timestamp)) > WINDOW_SECONDS) {
    throw new Refusal(
      401,
      "expired_timestamp",
      `x-request-timestamp must be within ${WINDOW_SECONDS} seconds of the server's time, which is ${now}. Check both clocks.`,
    );
  }
  // The signed parts have no separators. Only a fixed length keeps digits from moving between path and timestamp.
  if (!/^[1-9]\d{9}$/.test(timestamp)) {
    throw new Refusal(401, "invalid_auth", "x-request-timestamp must have ten digits, and no leading zero.");
  }
}

export function isSignedWith(secret: string, { method, url, timestamp, body, hmac }: SignedRequest): boolean {
  const bodyHash = createHash("sha256").update(body).digest("hex");
  const expected = createHmac("sha256", secret).update(`${method}${url}${timestamp}${bodyHash}`).digest();
  return /^[\da-f]{64}$/i.test(hmac) && timingSafeEqual(expected, Buffer.from(hmac, "hex"));
}

async function forgetExpired(db: Db, lastSeq: number): Promise<void> {
  const expired = db
    .selectFrom("used_hmacs")
    .select("hmac")
    .where("seq", "<=", lastSeq)
    .where((eb) => unindexed(eb("expires_at", "<", Date.now())))
    .orderBy("seq")
    .limit(FORGOTTEN_PER_WRITE);
  await db.deleteFrom("used_hmacs").where("hmac", "in", expired).execute();
}

/** The record is in the database, so a replay fails at another process and after a restart too. */
export async function refuseReplay(store: Store, { method, timestamp, hmac }: SignedRequest): Promise<void> {
  if (method === "GET" || method === "HEAD") return;
  const recorded = await store.write(async (db) => {
    const seq = await nextSeq(db, "used_hmacs");
    if (seq > KEPT_RECORDS) await forgetExpired(db, seq - KEPT_RECORDS);
    return db
      .insertInto("used_hmacs")
      .values({ seq, hmac: hmac.toLowerCase(), expires_at: (Number(timestamp) + REMEMBERED_SECONDS) * 1000 })
      .onConflict((conflict) => conflict.doNothing())
      .returning("hmac")
      .executeTakeFirst();
  });
  if (!recorded) {
    throw new Refusal(
      401,
      "replayed_request",
      "This signed request was already received. Sign it again with a new timestamp.",
    );
  }
}
