import type { EventName } from "../../core/events/outbox.js";
import { readInstallation, readProgress, updateInstallation } from "../../core/installation/state.js";
import { allPages } from "../../core/store/all-pages.js";
import type { Db } from "../../core/store/schema.js";
import { idsOf } from "../credits/lifecycle.js";
import { readAnnounceable } from "../credits/queries.js";
import { revise } from "../credits/revise.js";

export interface Announced {
  readonly events: number;
  /** Deposits that the recovery found or changed, and that got no event. */
  readonly unannounced: number;
}

/**
 * Lifts the hold, and writes events for the state in which the recovery leaves each deposit. Call in one
 * write transaction, so that a kill can neither lose the events nor repeat them.
 */
export async function liftHold(db: Db, notifyFromBlock: number | undefined): Promise<Announced> {
  await updateInstallation(db, { hold: null, recover_from_block: null });
  const { counter_floor } = await readInstallation(db);
  const { scanned_number, confirmed_number } = await readProgress(db);
  // What was mined this much earlier was confirmed, and so had its event, at the given block or later.
  const since = (notifyFromBlock ?? Infinity) - (scanned_number - confirmed_number);

  let [events, unannounced] = [0, 0];
  for await (const rows of allPages((page) => readAnnounceable(db, page))) {
    const recent = rows.filter((row) => row.block_number >= since);
    const changed = new Set(rows.filter((row) => row.revision > counter_floor));
    const due: [EventName, typeof rows][] = [
      ["deposit.pending", recent.filter(({ status }) => status === "PENDING")],
      ["deposit.success", recent.filter(({ status }) => status === "SUCCESS")],
      // Asked for or not, since the consumer has to know what it must not pay out.
      ["deposit.held", [...changed].filter(({ held, status }) => held && status !== "FAILED")],
      // Asked for or not: a consumer may still hold a credit that a reorg took after the backup.
      ["deposit.failed", [...new Set([...recent, ...changed])].filter(({ status }) => status === "FAILED")],
      [
        "deposit.swept.success",
        rows.filter((row) => row.sweep_status === "SUCCESS" && (row.sweep_block ?? -1) >= since),
      ],
      ["deposit.swept.failed", recent.filter((row) => row.sweep_status === "FAILED")],
    ];
    for (const [event, subjects] of due) {
      await revise(db, idsOf(subjects), event);
      events += subjects.length;
      for (const subject of subjects) changed.delete(subject);
    }
    unannounced += changed.size;
  }
  return { events, unannounced };
}
