import type { Block } from "../chain/blocks.js";
import { getBlock } from "../chain/blocks.js";
import type { Node } from "../chain/node.js";
import type { Fetched, Receipt } from "../chain/receipts.js";
import { fetchReceipts } from "../chain/receipts.js";
import type { Address, Hex } from "../primitives.js";
import type { Db } from "../store/schema.js";
import type { Change } from "../store/store.js";

/** A feature's part in following a chain. */
export interface Subscriber {
  /** Called after the head is read, so that whatever is added later cannot matter to a block up to that head. */
  watch(headNumber: number): Promise<Watch>;
  /** What it booked up to this block is final. Returns whether some may be left for another transaction. */
  confirm?(db: Db, confirmedNumber: number): Promise<boolean>;
  /** Whether `confirm` has work to do although the confirmed block has not moved. */
  isConfirmationDue?(db: Db, confirmedNumber: number): Promise<boolean>;
  /** Undoes what it booked after `ancestorNumber`. */
  rewind(db: Db, ancestorNumber: number): Promise<void>;
}

export interface Watch {
  /** The transactions to these keep their call data. */
  readonly contracts?: ReadonlySet<Address>;
  /** May ask the node, and runs for several blocks at once. What it returns commits with the block, in order. */
  read(source: FetchedBlock): Promise<Change>;
}

export interface FetchedBlock {
  readonly block: Block;
  /** At least these, as far as they can be had. None is fetched twice. */
  receipts(hashes: readonly Hex[]): Promise<Fetched>;
}

export async function fetchBlock(
  node: Node,
  number: number,
  contracts?: ReadonlySet<Address>,
): Promise<FetchedBlock> {
  const block = await getBlock(node, number, contracts);
  const receipts = new Map<Hex, Receipt>();
  return {
    block,
    async receipts(hashes) {
      const fetched = await fetchReceipts(
        node,
        block,
        hashes.filter((hash) => !receipts.has(hash)),
      );
      for (const [hash, receipt] of fetched.receipts) if (!receipts.has(hash)) receipts.set(hash, receipt);
      return { receipts, missing: fetched.missing };
    },
  };
}
