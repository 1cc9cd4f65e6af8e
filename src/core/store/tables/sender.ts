import type { Address, Hex } from "../../primitives.js";
import type { AmountText, Flag, UnixMs } from "./columns.js";

/** One use of a sender's nonce. Its attempts differ only in price. */
export interface TransactionRow {
  seq: number;
  /** The feature that sends it. */
  owner: string;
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
  created_at: UnixMs;
}

/** Every transaction and EIP-7702 authorization that one of our keys has had mined, whoever sent it. */
export interface UsedNonceRow {
  sender: Address;
  nonce: number;
  hash: Hex;
  block_number: number;
  /** The contract that an authorization names, or the zero address. Null for a transaction. */
  delegate?: Address | null;
}

/** Why a signed call's nonce was given to a no-op. */
export type GivenUp = "cancelled" | "too_large" | "fee_too_high" | "refused";

/** What a feature has asked to have mined. Once signed, it keeps its nonce for good, so it cannot be mined twice. */
export interface CallRow {
  seq: number;
  owner: string;
  /** The owner's name for it. */
  reference: string;
  sender: Address;
  recipient: Address;
  data: Hex;
  value: AmountText;
  /** The most that it may pay in fees. */
  budget: AmountText;
  /** The only column that anything but the worker changes. */
  cancelling: Flag;
  /** `WAITING` is unsigned. The last three change only in a reorg deeper than `CONFIRMATIONS`. */
  status: "WAITING" | "PENDING" | "SUCCESS" | "FAILED" | "CANCELLED";
  /** Why it does not move, or why it failed. */
  reason: string | null;
  detail: string | null;
  revision: number;
  /** The head when it first had to wait, and then when it was signed. */
  since_block: number | null;
  due_block: number;
  nonce: number | null;
  transaction_id: number | null;
  given_up: GivenUp | null;
  /** These three name the transaction that used the nonce, which may be another. */
  block_number: number | null;
  block_hash: Hex | null;
  hash: Hex | null;
  /** Null while only the receipt can tell. */
  outcome: "succeeded" | "reverted" | "replaced" | "superseded" | null;
  /** Null until the receipt is read. That of a no-op in its place counts too. */
  fee: AmountText | null;
  revert_data: Hex | null;
}

export interface SenderTables {
  calls: CallRow;
  transactions: TransactionRow;
  attempts: AttemptRow;
  used_nonces: UsedNonceRow;
}
