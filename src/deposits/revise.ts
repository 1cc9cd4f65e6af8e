import { sql } from "kysely";
import { appendEvents, type EventName } from "../events/outbox.js";
import type { Db } from "../store/schema.js";
import { readInstallation } from "../store/state.js";
import { findDeposits } from "./view.js";

/** Call after every change to deposits or their sweep: it raises their revision, and writes the event, if any. */
export async function revise(db: Db, ids: readonly string[], event?: EventName): Promise<void> {
  if (ids.length === 0) return;
  const { counter_floor: floor, hold } = await readInstallation(db);
  const rows = await db
    .updateTable("deposits")
    .set({ revision: sql<number>`1 + case when revision < ${floor} then ${floor} else revision end` })
    .where("id", "in", ids)
    .returning(["id", "silent"])
    .execute();
  // A recovery passes through states that are long over. It announces the final ones when it ends.
  if (!event || hold === "recovering") return;
  const deposits = await findDeposits(
    db,
    rows.filter((row) => !row.silent).map((row) => row.id),
  );
  await appendEvents(
    db,
    deposits.map((deposit) => ({ event, subject: deposit.id, data: deposit })),
  );
}
