import type { Address, Asset, Hex } from "../../core/primitives.js";
import type { AmountText, Flag, Time } from "../tables.js";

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
  created_at: Time;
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

/** One use of a sender's nonce. Its attempts differ only in price. */
export interface TransactionRow {
  seq: number;
  sender: Address;
  nonce: number;
  recipient: Address;
  data: Hex;
  /** No longer sent. Its bytes stay valid, so its attempts stay watched. */
  abandoned: Flag;
  /** The block in which any transaction used this nonce. */
  mined_block: number | null;
  /** The head since which the node has accepted it, with no refusal in between. */
  accepted_block?: number | null;
}

export interface AttemptRow {
  seq: number;
  transaction_id: number;
  hash: Hex;
  raw: Hex;
  value: AmountText;
  gas: AmountText;
  max_fee: AmountText;
  tip: AmountText;
  /** The most that a rollup may charge beside gas. */
  extra_fee: AmountText;
  /** The head when a node first gave a verdict on these bytes. */
  sent_block: number | null;
  /** The node's words, if its last verdict on these bytes was a refusal. */
  refusal?: string | null;
  /** It offers more than we would unless a node had asked for it. */
  demanded?: Flag;
  created_at: Time;
}

/** Every transaction that one of our keys has had mined, whoever sent it. */
export interface UsedNonceRow {
  sender: Address;
  nonce: number;
  hash: Hex;
  block_number: number;
}

export interface SweepTables {
  sweeps: SweepRow;
  sweep_deposits: SweepDepositRow;
  follow_ups: FollowUpRow;
  transactions: TransactionRow;
  attempts: AttemptRow;
  used_nonces: UsedNonceRow;
}
