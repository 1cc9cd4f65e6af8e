import type { Db } from "../../core/store/schema.js";
import { fail, ok, type Verdict, warn } from "../../core/verdicts.js";
import { summariseReasons } from "../summary/reasons.js";
import type { WaitingReason } from "../sweeps/reasons.js";

/** The settings mean these to wait, and anyone can cause them by sending dust. */
const INTENDED: readonly string[] = [
  "auto_sweep_off",
  "below_minimum",
  "amount_below_fee",
  "fee_too_high",
  "address_held",
] satisfies WaitingReason[];

/** The node or the chain is at fault, so other sweeps are likely to stall too. */
const BLOCKING: readonly string[] = ["refused", "not_mined", "node_error", "gas_tank_stuck", "flush_fails"];

/** One verdict for each reason for which sweeps do not move. */
export async function checkSweeps(db: Db): Promise<Verdict[]> {
  const verdicts: Verdict[] = [];
  for (const status of ["PENDING", "WAITING"] as const) {
    for (const { reason, count, detail, mend, needsAttention, since } of await summariseReasons(db, status)) {
      if (!needsAttention || (status === "WAITING" && INTENDED.includes(reason))) continue;
      const text = `${count} ${status} with ${reason}, the oldest from ${since}${detail ? `: ${detail}` : ""}`;
      verdicts.push((BLOCKING.includes(reason) ? fail : warn)("sweeps", text, mend));
    }
  }
  return verdicts.length > 0 ? verdicts : [ok("sweeps", "none is stalled")];
}
