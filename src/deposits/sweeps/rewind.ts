import { groupBy } from "../../core/collections.js";
import type { Db } from "../../core/store/schema.js";
import { unconfirmedDepositsOf } from "../credits/queries.js";
import { holdingKey } from "../ledger/journal.js";
import type { DepositRow, EntryRow } from "../tables.js";
import { failSweep, reopenSweeps, updateSweep, wakeSweeps } from "./lifecycle.js";
import { detach } from "./rows.js";
import type { SweepRow } from "./tables.js";

/** Call after a reorg has failed the `lost` deposits, taken back the `undone` entries and reopened transactions. */
export async function rewindSweeps(
  db: Db,
  ancestorNumber: number,
  lost: readonly DepositRow[],
  undone: readonly EntryRow[],
): Promise<void> {
  const doomed = new Set(lost.flatMap(({ status, sweep_id }) => (status === "SUCCESS" && sweep_id) || []));
  for (const sweep of await db
    .selectFrom("sweeps")
    .selectAll()
    .where("block_number", ">", ancestorNumber)
    .execute()) {
    // A flush may have taken along deposits that are not confirmed. The sweep does not rest on those.
    const extras = [
      ...lost.filter(({ status, sweep_id }) => sweep_id === sweep.id && status === "PENDING"),
      ...(await unconfirmedDepositsOf(db, [sweep.id])),
    ];
    await detach(db, sweep, extras);
    await updateSweep(db, sweep, { status: "PENDING", block_number: null });
    if (sweep.transaction_id === null) doomed.add(sweep.id);
  }
  // Waiting ones first, or the deposits of another would be put into a sweep that is about to fail.
  const sweeps: SweepRow[] = await db
    .selectFrom("sweeps")
    .selectAll()
    .where("id", "in", [...doomed])
    .orderBy("status", "desc")
    .orderBy("seq")
    .execute();
  for (const sweep of sweeps) {
    if (sweep.status !== "FAILED") await failSweep(db, sweep, "reorged");
  }
  const outflows = undone.filter(({ kind }) => kind === "outflow");
  for (const [holding] of groupBy(outflows, holdingKey).values()) await reopenSweeps(db, holding);
  await wakeSweeps(db);
}
