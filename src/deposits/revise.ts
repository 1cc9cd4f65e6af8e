import { sql } from "kysely";
import { appendEvents, type EventName } from "../events/outbox.js";
import type { Db } from "../store/schema.js";
import { readInstallation, readProgress } from "../store/state.js";
import { findDeposits } from "./view.js";

/** Call after every change to deposits or their sweep: it raises their revision, and writes the event, if any. */
export async function revise(db: Db, ids: readonly string[], event?: EventName): Promise<void> {
  if (ids.length === 0) return;
  const { counter_floor: floor, hold, notify_from_block } = await readInstallation(db);
  const rows = await db
    .updateTable("deposits")
    .set({ revision: sql<number>`1 + case when revision < ${floor} then ${floor} else revision end` })
    .where("id", "in", ids)
    .returning(["id", "silent"])
    .execute();
  if (!event) return;
  if (hold === "recovering" && (await readProgress(db)).scanned_number < (notify_from_block ?? Infinity))
    return;
  const deposits = await findDeposits(
    db,
    rows.filter((row) => !row.silent).map((row) => row.id),
  );
  await appendEvents(
    db,
    deposits.map((deposit) => ({ event, subject: deposit.id, data: deposit })),
  );
}
