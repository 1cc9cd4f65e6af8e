import type { Logger } from "pino";
import { updateSweep } from "../../deposits/sweeps/lifecycle.js";
import type { PendingReason, WaitingReason } from "../../deposits/sweeps/reasons.js";
import type { Change } from "../../deposits/sweeps/round.js";
import type { Db } from "../store/schema.js";
import type { OpenTransaction } from "./transactions.js";

/** Beyond `BUMP_AFTER_BLOCKS`, so that a few raises get their chance before a person is called. */
const PATIENCE_BLOCKS = 10;

/** Why something does not move. */
export interface Stall {
  readonly reason: PendingReason | WaitingReason;
  readonly detail: string | null;
}

export interface Evidence {
  readonly headNumber: number;
  readonly bumpAfterBlocks: number;
  /** By transaction: why it could not be repriced. */
  readonly obstacles: ReadonlyMap<number, Stall>;
  /** By transaction: the fault with which its last broadcast ended. */
  readonly unanswered: ReadonlyMap<number, string>;
}

function ownStall({ seq, attempts, accepted_block }: OpenTransaction, evidence: Evidence): Stall | undefined {
  const { headNumber, bumpAfterBlocks, obstacles, unanswered } = evidence;
  const [obstacle, fault] = [obstacles.get(seq), unanswered.get(seq)];
  // An attempt that has just been repriced has had no verdict yet.
  const refusal = attempts.findLast(({ sent_block }) => sent_block !== null)?.refusal;
  if (obstacle) return { reason: obstacle.reason, detail: obstacle.detail ?? refusal ?? null };
  if (refusal) return { reason: "refused", detail: refusal };
  if (fault) return { reason: "node_error", detail: fault };
  const since = accepted_block ?? headNumber;
  if (headNumber - since < bumpAfterBlocks + PATIENCE_BLOCKS) return undefined;
  return { reason: "not_mined", detail: `the node accepted it at block ${since}` };
}

function describe({ nonce }: OpenTransaction, { reason, detail }: Stall): string {
  return `the gas tank's transaction with nonce ${nonce}: ${detail ? `${reason}: ${detail}` : reason}`;
}

/** What holds up the gas tank, given its transactions in the order of their nonces. */
export function describeFirstStall(
  fromTank: readonly OpenTransaction[],
  stalls: ReadonlyMap<number, Stall>,
): string | undefined {
  for (const transaction of fromTank) {
    const stall = stalls.get(transaction.seq);
    if (stall) return describe(transaction, stall);
  }
  return undefined;
}

/** By transaction. `open` is in the order of nonces. Only the gas tank has several in flight. */
export function findStalls(open: readonly OpenTransaction[], evidence: Evidence): Map<number, Stall> {
  const stalls = new Map<number, Stall>();
  const blockers = new Map<string, Stall>();
  for (const transaction of open) {
    const stall = blockers.get(transaction.sender) ?? ownStall(transaction, evidence);
    if (!stall) continue;
    stalls.set(transaction.seq, stall);
    if (!blockers.has(transaction.sender))
      blockers.set(transaction.sender, { reason: "gas_tank_stuck", detail: describe(transaction, stall) });
  }
  return stalls;
}

/** Gives the sweeps of `open` their transactions' stalls. Those that already have them are left alone. */
export async function showStalls(
  { db, log }: { db: Db; log: Logger },
  open: readonly OpenTransaction[],
  stallOf: (transactionId: number) => Stall | undefined,
): Promise<Change[]> {
  if (open.length === 0) return [];
  const sweeps = await db
    .selectFrom("sweeps")
    .selectAll()
    .where(
      "transaction_id",
      "in",
      open.map(({ seq }) => seq),
    )
    .execute();
  return sweeps.flatMap((sweep): Change[] => {
    if (sweep.status !== "PENDING" || sweep.block_number !== null || sweep.transaction_id === null) return [];
    const { reason = null, detail = null } = stallOf(sweep.transaction_id) ?? {};
    if (reason === sweep.reason && detail === sweep.detail) return [];
    if (reason && reason !== sweep.reason) log.warn({ sweep: sweep.id, reason, detail }, "sweep stalls");
    return [(books) => updateSweep(books, sweep, { reason, detail })];
  });
}
