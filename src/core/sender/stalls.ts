import type { Address } from "../primitives.js";
import type { OpenTransaction } from "./transactions.js";

/** Beyond `BUMP_AFTER_BLOCKS`, so that a few raises get their chance before a person is called. */
export const PATIENCE_BLOCKS = 10;

/** Why something does not move. */
export interface Stall {
  readonly reason: string;
  readonly detail: string | null;
}

export interface TransactionStall extends Stall {
  /** The nonce that it is about. A lower one than the transaction's own holds that up. */
  readonly nonce: number;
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

/** By transaction. `open` is in the order of nonces, and a sender's first stall is that of all that follow. */
export function findStalls(
  open: readonly OpenTransaction[],
  evidence: Evidence,
): Map<number, TransactionStall> {
  const stalls = new Map<number, TransactionStall>();
  const firstBySender = new Map<Address, TransactionStall>();
  for (const transaction of open) {
    const { seq, sender, nonce } = transaction;
    const own = ownStall(transaction, evidence);
    const stall = firstBySender.get(sender) ?? (own && { ...own, nonce });
    if (!stall) continue;
    stalls.set(seq, stall);
    firstBySender.set(sender, stall);
  }
  return stalls;
}

export function describeStall({ nonce, reason, detail }: TransactionStall): string {
  return `transaction with nonce ${nonce}: ${detail ? `${reason}: ${detail}` : reason}`;
}
