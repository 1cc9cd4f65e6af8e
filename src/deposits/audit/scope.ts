import type { BlockId } from "../../core/chain/blocks.js";
import type { Node } from "../../core/chain/node.js";
import { checksummed } from "../../core/eip55.js";
import type { Keyring } from "../../core/keys/keyring.js";
import type { Address, Asset } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";

/** What the checks hold the books against. */
export interface Scope {
  readonly db: Db;
  readonly node: Node;
  readonly keyring: Keyring;
  /** Everything is compared as of the end of this block. */
  readonly block: BlockId;
  readonly pools: readonly Address[];
  readonly assets: readonly Asset[];
  readonly gasTank: Address | null;
}

export function addressRow(address: Address): string {
  return `address ${checksummed(address)}`;
}

export function isAmount(text: string | null): text is string {
  return text !== null && /^\d+$/.test(text);
}
