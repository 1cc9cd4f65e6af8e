import type { Address, Asset, Hex } from "../../core/primitives.js";
import type { AmountText, Flag, UnixMs } from "../../core/store/tables/columns.js";

export type SweepStatus = "WAITING" | "PENDING" | "SUCCESS" | "FAILED";

export interface SweepRow {
  seq: number;
  id: string;
  address: Address;
  asset: Asset;
  status: SweepStatus;
  reason: string | null;
  /** What is known beyond the reason, such as the node's last refusal. */
  detail?: string | null;
  /** Null until it is signed, and for one that was first met on the chain. */
  transaction_id: number | null;
  /** The attempt that was mined, else the newest. */
  hash: Hex | null;
  nonce: number | null;
  /** What goes to the pool. */
  amount: AmountText;
  /** What may leave the address: a native sweep pays its fee out of this. */
  gross: AmountText;
  /** In the native coin; the most it can be until it is mined. */
  fee: AmountText | null;
  block_number: number | null;
  /** Asked for by a caller, which lifts `AUTO_SWEEP`, the token's minimum and `MAX_FEE_PERCENT`. */
  forced: Flag;
  /** How many sweeps in a row reverted before this one, and what they cost. */
  failures: number;
  burned: AmountText;
  /** The first block at which to look at it again. */
  due_block: number;
  created_at: UnixMs;
}

/** Every sweep that a deposit has been part of, failed ones too. */
export interface SweepDepositRow {
  sweep_id: string;
  deposit_id: string;
}

/** What is still to be done to a sweep's deposits, where they are too many for one transaction. */
export interface FollowUpRow {
  seq: number;
  sweep_id: string;
  address: Address;
  asset: Asset;
  action: "revise" | "announce_success" | "announce_failure" | "retry" | "requeue" | "hand_over";
  /** The sweep that they are handed over to. */
  target_id: string | null;
  /** The id of the last deposit that has had its turn. */
  after_id: string;
}

declare module "../../core/store/schema.js" {
  interface Schema {
    sweeps: SweepRow;
    sweep_deposits: SweepDepositRow;
    follow_ups: FollowUpRow;
  }
}
