import type { Block, BlockId, Header } from "../../core/chain/blocks.js";
import type { Node } from "../../core/chain/node.js";
import type { Receipt, Receipts } from "../../core/chain/receipts.js";
import type { Refusal } from "../../core/errors.js";
import type { KeptAnswers } from "../../core/installation/kept-answers.js";
import type { Address, Hex } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import type { Change } from "../../core/store/store.js";
import type { InstallationRow } from "../../core/store/tables/installation.js";
import type { Verdict } from "../../core/verdicts.js";
import type { Flush } from "../ledger/movements.js";
import type { Watched } from "../scan/block-reader.js";
import type { Job } from "../sweeps/jobs.js";
import type { WaitingReason } from "../sweeps/reasons.js";
import type { Round } from "../sweeps/round.js";
import type { AddressRow } from "../tables.js";

/** Stored with each address, and part of the API. */
export const KIND_NAMES = ["key", "forwarder"] as const;
export type KindName = (typeof KIND_NAMES)[number];

/** All that the main job knows of a kind of address. */
export interface AddressKind {
  readonly name: KindName;
  /** `keyAddress` is the ordinary address at its HD path. */
  addressOf(pool: Address, keyAddress: Address): Address;
  /** `jobs` are all that are due of one address, or of one pool where the kind has no key. */
  startSweeps(round: Round, jobs: readonly Job[], changes: Change[]): Promise<void>;
  /** Missing where the address's own key signs its sweeps. */
  readonly keyless?: Keyless;
}

/** An address with no key has its pool fixed in it. A contract flushes it there, and the gas tank pays for that. */
export interface Keyless {
  /** Logged at each start at which this kind is the default. */
  readonly warning: string;
  /** A small module whose default export is `addressOf`, for threads to load. */
  readonly formulaUrl: string;
  /** Says why this chain cannot have such addresses, if it cannot. For the default kind, that refuses the start. */
  checkAtStart(node: Node, head: Header, isDefault: boolean): Promise<Refusal | undefined>;
  doctor(node: Node): Promise<Verdict[]>;
  /** The contract that flushes to `pool`. */
  contractOf(pool: Address): Address;
  /** Has that contract deployed if need be, and then says what to wait for. */
  prepareFlushes(round: Round, pool: Address, changes: Change[]): Promise<WaitingReason | undefined>;
  /** What the gas tank sends to flush one ERC-20. No other kind of token can leave. */
  salvageCall(
    pool: Address,
    token: Address,
    keyAddress: Address,
  ): { readonly to: Address; readonly data: Hex };
  flushesIn(block: Block, receipts: Receipts, watched: Watched): Flush[];
  /** Whatever a receipt says was flushed, and by which contract. That may be anybody's. */
  flushedIn(receipt: Receipt): { readonly address: Address; readonly contract: Address }[];
  /** A flush leaves neither nonce nor balance. The books must reach `block`. */
  findFlushed(parts: PastParts, candidates: readonly Derived[], block: BlockId): Promise<Flushed>;
  /** Throws where a next address has been flushed. Returns a doubt that is no reason to refuse, if one remains. */
  checkNextAddresses(parts: PastParts, next: NextAddresses): Promise<string | undefined>;
}

/** For questions about what addresses did before. */
export interface PastParts {
  readonly db: Db;
  readonly node: Node;
  readonly kept: KeptAnswers;
}

/** An address that the key gives, whether or not it has been handed out. */
export type Derived = Pick<AddressRow, "address" | "hd_index" | "kind" | "pool">;

export interface Flushed {
  /** Where there are several, it may be only some. */
  readonly flushed: readonly Derived[];
  /** Why there may be others. */
  readonly doubt: string | undefined;
}

export interface NextAddresses {
  /** Of every kind. */
  readonly candidates: readonly Derived[];
  readonly head: BlockId;
  readonly recorded: InstallationRow | undefined;
  /** `START_INDEX` is above the database's next index. */
  readonly skipsAhead: boolean;
  /** The gas tank, if it has sent transactions that the database does not know. `isNew`: it knows none. */
  readonly tank: { readonly address: Address; readonly isNew: boolean } | undefined;
}

export type Kinds = readonly AddressKind[];

export function kindNamed(kinds: Kinds, name: KindName): AddressKind {
  const kind = kinds.find((each) => each.name === name);
  if (!kind) throw new Error(`This release has no addresses of the kind ${name}.`);
  return kind;
}

export function keylessAmong(kinds: Kinds): Keyless[] {
  return kinds.flatMap(({ keyless }) => keyless ?? []);
}

/** The contracts that flush to these pools. */
export function contractsOf(kinds: Kinds, pools: readonly Address[]): Set<Address> {
  return new Set(keylessAmong(kinds).flatMap((keyless) => pools.map((pool) => keyless.contractOf(pool))));
}
