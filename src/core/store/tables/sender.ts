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

/** Every transaction that one of our keys has had mined, whoever sent it. */
export interface UsedNonceRow {
  sender: Address;
  nonce: number;
  hash: Hex;
  block_number: number;
}

export interface SenderTables {
  transactions: TransactionRow;
  attempts: AttemptRow;
  used_nonces: UsedNonceRow;
}
