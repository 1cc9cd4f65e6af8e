import type { Logger } from "pino";
import type { Stall, TransactionStall } from "../../core/sender/stalls.js";
import { describeStall } from "../../core/sender/stalls.js";
import type { OpenTransaction } from "../../core/sender/transactions.js";
import type { Db } from "../../core/store/schema.js";
import type { Change } from "../../core/store/store.js";
import { updateSweep } from "./lifecycle.js";
import { sweepsOf } from "./rows.js";

export function behindTank(stall: TransactionStall): Stall {
  return { reason: "gas_tank_stuck", detail: `the gas tank's ${describeStall(stall)}` };
}

/** Gives the sweeps of `open` their transactions' stalls. Those that already have them are left alone. */
export async function showStalls(
  { db, log }: { db: Db; log: Logger },
  open: readonly OpenTransaction[],
  stallOf: (transaction: OpenTransaction) => Stall | undefined,
): Promise<Change[]> {
  if (open.length === 0) return [];
  const sweeps = await sweepsOf(
    db,
    open.map(({ seq }) => seq),
  );
  const stalls = new Map(open.map((transaction) => [transaction.seq, stallOf(transaction)]));
  return sweeps.flatMap((sweep): Change[] => {
    if (sweep.status !== "PENDING" || sweep.block_number !== null || sweep.transaction_id === null) return [];
    const { reason = null, detail = null } = stalls.get(sweep.transaction_id) ?? {};
    if (reason === sweep.reason && detail === sweep.detail) return [];
    if (reason && reason !== sweep.reason) log.warn({ sweep: sweep.id, reason, detail }, "sweep stalls");
    return [(books) => updateSweep(books, sweep, { reason, detail })];
  });
}
