import type { Address, AddressKind, Asset, Hex } from "../core/primitives.js";

/** Base units as decimal text: SQLite's integers overflow at 9.2 ETH. */
export type AmountText = string;
export type Flag = 0 | 1;
/** Milliseconds since 1970. */
export type Time = number;

/** One row: what the first start recorded, and the next index to hand out. */
export interface InstallationRow {
  id: 1;
  chain_id: number;
  xpub: string;
  pool: Address;
  gas_tank: Address | null;
  signer: Address | null;
  auth_fingerprint: string;
  start_block: number;
  next_index: number;
  /** Why nothing may be handed out until `recover` has finished. A start that passes also lifts `used`. */
  hold: "backup" | "recovering" | "used" | null;
  /** New revisions and event positions start above this, so that rebuilt ones outrank lost ones. */
  counter_floor: number;
  /** The `--from-block` of an unfinished recovery, and the next scanned block that it has to read again. */
  recover_from_block: number | null;
  recover_next_block: number | null;
  created_at: Time;
}

/** The present pool and every earlier one. */
export interface PoolRow {
  address: Address;
  created_at: Time;
}

/** One row: how far the worker has come, and what it last saw of the node. */
export interface ProgressRow {
  id: 1;
  scanned_number: number;
  scanned_hash: Hex;
  confirmed_number: number;
  head_number: number;
  head_changed_at: Time;
  node_problem: string | null;
  /** The latest block whose traces could not be read in full. */
  untraced_number: number | null;
  /** The balance checks' place: the block last checked, and the address whose turn came last. */
  checked_number: number;
  checked_seq: number;
  tank_balance: AmountText | null;
  tank_low: Flag;
}

/** One row: which worker leads. */
export interface LeaseRow {
  id: 1;
  holder: string | null;
  can_sign: Flag;
  beat: number;
  renewed_at: Time;
}

/** The native coin, and every token that has ever been listed. */
export interface AssetRow {
  asset: Asset;
  symbol: string;
  decimals: number;
  /** The scanned block when it was first listed. Its logs were not read up to there. */
  listed_block?: number;
}

export interface BlockRow {
  number: number;
  hash: Hex;
}

export interface AddressRow {
  seq: number;
  address: Address;
  hd_index: number;
  path: string;
  kind: AddressKind;
  /** The pool that is fixed in a forwarder; null for a key address. */
  pool: Address | null;
  origin: "proof" | "context" | "api" | "recovered";
  /** Hash of the context, or of the idempotency key together with the wallet's key. */
  lookup_hash: string | null;
  reference: string | null;
  /** JSON text. */
  metadata: string | null;
  created_at: Time;
}

/** Addresses that someone has lately asked about: balance checks take them first. */
export interface InquiryRow {
  address: Address;
  asked_at: Time;
}

/** `gas` is a fee paid out of top-ups; `fee` is one paid out of deposits. A `surplus` is credited to nobody. */
export type EntryKind = "deposit" | "top_up" | "surplus" | "swept" | "fee" | "gas" | "outflow";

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

export type DepositStatus = "PENDING" | "SUCCESS" | "FAILED";
export type DepositSource = "transaction" | "internal" | "token" | "withdrawal" | "balance";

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
  revision: number;
  /** 0 while the amount still has to be held against the address's balance. */
  verified: Flag;
  /** A rebuilt `balance` deposit may be an old one under a new id, so it never gets an event. */
  silent: Flag;
  /** Below `MIN_DEPOSIT`: it is not listed, and has no event. */
  dust?: Flag;
  sweep_id: string | null;
  created_at: Time;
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
  created_at: Time;
}

/** Blocks that no node had any more, and that `recover --accept-gaps` went past. */
export interface SkippedBlocksRow {
  first: number;
  last: number;
}

/** Work that an API process asks of the worker, which may be another process. */
export interface RequestRow {
  seq: number;
  kind: "collect" | "check" | "rescan";
  address: Address | null;
  hash: Hex | null;
  /** What is left to do: block numbers for a rescan, address positions for a check. */
  next: number | null;
  last: number | null;
  /** The rest is for rescans: where it began, how it ended and why, and how many entries and blocks it booked or missed. */
  first?: number | null;
  outcome?: "SUCCESS" | "FAILED" | "CANCELLED" | null;
  detail?: string | null;
  booked?: number;
  unread?: number;
  done_at: Time | null;
  created_at: Time;
}

export interface EventRow {
  position: number;
  id: string;
  event: string;
  /** Events with one subject (a deposit's id) are delivered in order. */
  subject: string;
  /** JSON text. */
  data: string;
  /** Where `data.metadata` is, if it was too large to repeat in each event. */
  metadata_id?: string | null;
  created_at: Time;
}

export interface EventMetadataRow {
  /** The hash of `json`. */
  id: string;
  json: string;
}

export interface LedgerTables {
  installation: InstallationRow;
  pools: PoolRow;
  progress: ProgressRow;
  lease: LeaseRow;
  assets: AssetRow;
  blocks: BlockRow;
  addresses: AddressRow;
  inquiries: InquiryRow;
  entries: EntryRow;
  balances: BalanceRow;
  totals: TotalRow;
  deposits: DepositRow;
  surpluses: SurplusRow;
  skipped_blocks: SkippedBlocksRow;
  requests: RequestRow;
  event_metadata: EventMetadataRow;
  events: EventRow;
}
