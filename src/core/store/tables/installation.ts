import type { Address, Asset, Hex } from "../../primitives.js";
import type { AmountText, Flag, UnixMs } from "./columns.js";

/** A further wallet that has tables. */
export interface WalletRow {
  id: string;
  /** Stands in for its installation's `hold` until it has an installation. */
  hold: InstallationRow["hold"];
}

/** One row for each wallet: what its first start recorded. */
export interface InstallationRow {
  id: 1;
  wallet_id: string;
  chain_id: number;
  xpub: string;
  pool: Address;
  gas_tank: Address | null;
  signer: Address | null;
  /** Only that of `main` is kept up to date. */
  auth_fingerprint: string;
  start_block: number;
  /** The next index to hand out. All wallets use that of `main`. */
  next_index: number;
  /** Why nothing may be handed out until `recover` has finished. A start that passes also lifts `used`. */
  hold: "backup" | "recovering" | "used" | null;
  /** New revisions and event positions start above this, so that rebuilt ones outrank lost ones. */
  counter_floor: number;
  /** The `--from-block` of an unfinished recovery, and the next scanned block that it has to read again. */
  recover_from_block: number | null;
  recover_next_block: number | null;
  created_at: UnixMs;
}

/** The present pool and every earlier one. */
export interface PoolRow {
  address: Address;
  created_at: UnixMs;
}

/** One row: how far the worker has come, and what it last saw of the node. */
export interface ProgressRow {
  id: 1;
  scanned_number: number;
  scanned_hash: Hex;
  confirmed_number: number;
  head_number: number;
  head_changed_at: UnixMs;
  node_problem: string | null;
  /** The latest block whose traces could not be read in full. */
  untraced_number: number | null;
  /** The balance checks' place: the block last checked, and the address whose turn came last. */
  checked_number: number;
  checked_seq: number;
  tank_balance: AmountText | null;
  tank_low: Flag;
  /** Rises with each hold and release on request. Decisions about sweeps that began before one are dropped. */
  hold_changes?: number;
  /** Why the worker could not read all of `BLOCKED_SENDERS_FILE` at its last try. */
  sender_list_problem?: string | null;
  /** Booked blocks up to this one may have no row in `block_times`. -1 once all have; null, after an upgrade, for any. */
  unlisted_number?: number | null;
  /** The last block at which the gas tank's journal agreed with its balance. */
  tank_checked_number?: number | null;
  /** The last check stopped short of the head, so more may be missing after that block. */
  tank_check_open?: Flag;
}

/** One row: which worker leads. */
export interface LeaseRow {
  id: 1;
  holder: string | null;
  can_sign: Flag;
  beat: number;
  renewed_at: UnixMs;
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
  /** In Unix seconds, where its header was read. */
  time?: number | null;
}

/** The last block that a module has booked. */
export interface ModuleCursorRow {
  module: string;
  number: number;
  /** A reorg has taken later blocks, which the module has yet to undo. */
  reorged: Flag;
}

export interface InstallationTables {
  module_cursors: ModuleCursorRow;
  module_migrations: { module: string; version: number };
  wallets: WalletRow;
  installation: InstallationRow;
  pools: PoolRow;
  progress: ProgressRow;
  lease: LeaseRow;
  assets: AssetRow;
  blocks: BlockRow;
}
