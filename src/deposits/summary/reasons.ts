import type { Db } from "../../core/store/schema.js";
import { countByReason } from "../sweeps/queries.js";
import { explainReason, PASSING_REASONS } from "../sweeps/reasons.js";

/** The sweeps that have one reason. */
export interface ReasonSummary {
  readonly reason: string;
  readonly count: number;
  /** That of one of them. */
  readonly detail: string | null;
  readonly mend: string;
  readonly needsAttention: boolean;
  readonly since: string;
}

/** The oldest first. */
export async function summariseReasons(db: Db, status: "WAITING" | "PENDING"): Promise<ReasonSummary[]> {
  return (await countByReason(db, status)).map(({ reason, count, detail, since }) => ({
    reason,
    count,
    detail,
    mend: explainReason(reason),
    needsAttention: !PASSING_REASONS.includes(reason),
    since: new Date(since).toISOString(),
  }));
}
