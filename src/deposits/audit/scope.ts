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

export interface Difference {
  /** The kind of row and its id or address, such as "deposit 3f9c…". */
  readonly row: string;
  readonly message: string;
}

export type OnProgress = (stage: string, done: number, total: number) => void;

/** With the wrong database every row differs, and the report must still fit in memory. */
const MAX_LISTED = 10_000;

export class Findings {
  readonly differences: Difference[] = [];
  differenceCount = 0;
  readonly #doubts = new Map<string, { count: number; first: string }>();

  add(differences: Iterable<Difference>): void {
    for (const difference of differences) {
      if (this.differenceCount++ < MAX_LISTED) this.differences.push(difference);
    }
  }

  /** Notes something that could not be checked. Rows with the same reason are counted together. */
  doubt(reason: string, row = ""): void {
    const doubt = this.#doubts.get(reason) ?? { count: 0, first: row };
    this.#doubts.set(reason, { ...doubt, count: doubt.count + 1 });
  }

  get unchecked(): string[] {
    return [...this.#doubts].map(([reason, { count, first }]) =>
      first ? `${reason}: ${first}${count > 1 ? ` and ${count - 1} more` : ""}` : reason,
    );
  }
}

export function addressRow(address: Address): string {
  return `address ${checksummed(address)}`;
}

export function isAmount(text: string | null): text is string {
  return text !== null && /^\d+$/.test(text);
}
