import { createHash, randomUUID } from "node:crypto";
import { readInstallation } from "../installation/state.js";
import { lastDropped } from "../store/dropped.js";
import { insertRows } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import { inWallet } from "../store/wallet-tables.js";
import { MAIN } from "../wallets.js";
import { recordLanes } from "./lanes.js";

/** Like the scopes, they are part of the API whichever modules are on: the log keeps a module's events when it is off. */
export const EVENT_NAMES = [
  "deposit.pending",
  "deposit.success",
  "deposit.failed",
  "deposit.swept.success",
  "deposit.swept.failed",
  "signed.success",
  "gas-tank.low",
  "deposit.held",
  "deposit.released",
  "salvage.success",
  "salvage.failed",
  "webhook.test",
] as const;

export type EventName = (typeof EVENT_NAMES)[number];

export interface NewEvent {
  readonly event: EventName;
  /** Events with one subject are delivered in order. */
  readonly subject: string;
  /** Deliveries take turns between lanes. A subject keeps one, by default its event's family, such as `signed`. */
  readonly lane?: string;
  /** It gains `chainId` and `walletId`, unless it has them. */
  readonly data: object;
  /** JSON text that stands for `data.metadata`. It is stored once, however many events have it. */
  readonly metadata?: string | undefined;
}

/** The newest event's position, or 0. Positions rise in the order of commits, with gaps after `recover`. */
export async function lastPosition(db: Db): Promise<number> {
  const { last } = await db
    .selectFrom("events")
    .select((eb) => eb.fn.max<number | null>("position").as("last"))
    .executeTakeFirstOrThrow();
  return last ?? 0;
}

async function storeMetadata(db: Db, events: readonly NewEvent[]): Promise<Map<string | undefined, string>> {
  const ids = new Map<string | undefined, string>();
  for (const { metadata: json } of events) {
    if (json === undefined || ids.has(json)) continue;
    const id = createHash("sha256").update(json).digest("hex");
    ids.set(json, id);
    await db
      .insertInto("event_metadata")
      .values({ id, json })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }
  return ids;
}

/** Call in the write transaction of the change that the events report. */
export async function appendEvents(db: Db, events: readonly NewEvent[]): Promise<void> {
  if (events.length === 0) return;
  const { counter_floor, wallet_id, chain_id } = await readInstallation(db);
  // The log is shared, so what a recovery of `main` says of lost positions holds for every wallet.
  const floorOfMain = wallet_id === MAIN ? 0 : (await readInstallation(inWallet(db, MAIN))).counter_floor;
  const first =
    Math.max(await lastPosition(db), await lastDropped(db, "events"), counter_floor, floorOfMain) + 1;
  const now = Date.now();
  const metadataIds = await storeMetadata(db, events);
  await insertRows(
    db,
    "events",
    events.map(({ event, subject, data, metadata }, offset) => ({
      position: first + offset,
      id: randomUUID(),
      event,
      subject,
      wallet_id,
      data: JSON.stringify({ chainId: chain_id, walletId: wallet_id, ...data }),
      metadata_id: metadataIds.get(metadata) ?? null,
      created_at: now,
    })),
  );
  await recordLanes(
    db,
    events.map(({ event, lane = event.replace(/\..*/, "") }, offset) => ({
      position: first + offset,
      // A lane is of one wallet, so that an endpoint gets all of it or none.
      lane: wallet_id === MAIN ? lane : `${wallet_id}:${lane}`,
    })),
  );
}
