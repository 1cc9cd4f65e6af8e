import type { Address, Asset, Hex } from "../core/primitives.js";
import type { AmountText, Flag, UnixMs } from "../core/store/tables/columns.js";
import type { KindName } from "./addresses/kinds.js";

export interface AddressRow {
  seq: number;
  address: Address;
  hd_index: number;
  path: string;
  kind: KindName;
  /** The pool that is fixed in an address that has no key; else null. */
  pool: Address | null;
  origin: "proof" | "context" | "api" | "recovered";
  /** Hash of the context, or of a request that had an idempotency key. */
  lookup_hash: string | null;
  reference: string | null;
  /** JSON text. */
  metadata: string | null;
  created_at: UnixMs;
}

/** Addresses that someone has lately asked about: balance checks take them first. */
export interface InquiryRow {
  address: Address;
  asked_at: UnixMs;
}

/** `gas` is a fee paid out of top-ups; `fee` is one paid out of deposits. A `surplus` is credited to nobody. */
export const ENTRY_KINDS = ["deposit", "top_up", "surplus", "swept", "fee", "gas", "outflow"] as const;
export type EntryKind = (typeof ENTRY_KINDS)[number];

/** The journal: every movement of value on the canonical chain. A reorg deletes its rows. */
export interface EntryRow {
  /** For a deposit, the deposit's id. */
  id: string;
  address: Address;
  asset: Asset;
  kind: EntryKind;
  amount: AmountText;
  block_number: number;
  hash: Hex | null;
  /** Worked out from a balance, not seen in a block. */
  inferred: Flag;
  /** Its transaction's place in the block, where that is known. */
  position?: number | null;
  /** A sweep that neither its receipt nor the pool's balance has proved. */
  guessed?: Flag;
}

/** The journal summed per address and asset, as of the scanned block. */
export interface BalanceRow {
  address: Address;
  asset: Asset;
  amount: AmountText;
  /** Top-ups less the gas paid from them. */
  reserved: AmountText;
}

/** The journal summed per asset and kind, as of the scanned block. */
export interface TotalRow {
  asset: Asset;
  kind: EntryKind;
  amount: AmountText;
}

/** Sums of the journal and of the gas tank's, up to a block. A change at or before that block deletes the row. */
export interface CheckpointRow {
  block_number: number;
  /** JSON: amounts by name. */
  sums: string;
}

/** One for each block in which something is booked. */
export interface BlockTimeRow {
  number: number;
  /** In Unix seconds. Null until the worker has asked the node. */
  time: number | null;
}

/** The gas tank's own journal. It serves reports, and decides no payment. */
export interface TankEntryRow {
  /** For a transaction of the tank, its hash. */
  id: string;
  block_number: number;
  /** `sent` is any transaction but a top-up: a flush, a batch or a deployment, say. */
  kind: "received" | "top_up" | "sent";
  /** Worked out from the tank's balance. */
  inferred: Flag;
  nonce: number | null;
  recipient: Address | null;
  amount: AmountText;
  /** Null where no node gave the receipt. */
  fee: AmountText | null;
  /** Where the node had no older state, an inferred entry may belong in any block from this one on. */
  earliest_block?: number | null;
}

export type DepositStatus = "PENDING" | "SUCCESS" | "FAILED";
export type DepositSource = "transaction" | "internal" | "token" | "withdrawal" | "balance";

export const HOLD_REASONS = ["request", "blocked_sender", "unknown_sender", "recovered"] as const;
export type HoldReason = (typeof HOLD_REASONS)[number];

export interface DepositRow {
  seq: number;
  id: string;
  address: Address;
  asset: Asset;
  amount: AmountText;
  status: DepositStatus;
  source: DepositSource;
  hash: Hex | null;
  sender: Address | null;
  block_number: number;
  block_hash: Hex;
  /** In Unix seconds. It stays when a reorg takes the block. */
  block_time?: number | null;
  revision: number;
  /** 0 while the amount still has to be compared with the address's balance. */
  verified: Flag;
  /** A rebuilt `balance` deposit may be an old one under a new id, so it never gets an event. */
  silent: Flag;
  /** Below `MIN_DEPOSIT`: it is not listed, and has no event. */
  dust?: Flag;
  /** Kept out of the pool. It is in no sweep, unless something moved it all the same. */
  held?: Flag;
  /** It stays after a release, so that the list of senders does not hold the deposit again after a reorg. */
  hold_reason?: HoldReason | null;
  sweep_id: string | null;
  created_at: UnixMs;
}

export type SurplusStatus = "OPEN" | "CREDITED" | "DISMISSED" | "GONE";

/** More than the books explain, and not shown to be a payment. While `OPEN` or `DISMISSED`, it has an entry with its id. */
export interface SurplusRow {
  seq: number;
  id: string;
  address: Address;
  asset: Asset;
  amount: AmountText;
  status: SurplusStatus;
  reason: string;
  block_number: number;
  block_hash: Hex;
  deposit_id: string | null;
  created_at: UnixMs;
}

/** Blocks that no node had any more, and that `recover --accept-gaps` went past. */
export interface SkippedBlocksRow {
  first: number;
  last: number;
}

/** Work that an API process asks of the worker, which may be another process. */
export interface RequestRow {
  seq: number;
  kind: "collect" | "check" | "rescan" | "undelegate";
  address: Address | null;
  hash: Hex | null;
  /** What is left to do: block numbers for a rescan, address positions for a check. */
  next: number | null;
  last: number | null;
  /** The rest is for rescans: where it began, how it ended and why (an undelegation too), and how many entries and blocks it booked or missed. */
  first?: number | null;
  outcome?: "SUCCESS" | "FAILED" | "CANCELLED" | null;
  detail?: string | null;
  booked?: number;
  unread?: number;
  done_at: UnixMs | null;
  created_at: UnixMs;
}

declare module "../core/store/schema.js" {
  interface Schema {
    addresses: AddressRow;
    inquiries: InquiryRow;
    entries: EntryRow;
    balances: BalanceRow;
    totals: TotalRow;
    checkpoints: CheckpointRow;
    block_times: BlockTimeRow;
    tank_entries: TankEntryRow;
    deposits: DepositRow;
    surpluses: SurplusRow;
    skipped_blocks: SkippedBlocksRow;
    requests: RequestRow;
  }
}
