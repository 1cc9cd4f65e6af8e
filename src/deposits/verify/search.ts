import type { Address } from "../../core/primitives.js";
import type { OnRows } from "./rows.js";

/** All of them are held in memory. */
export const MAX_SEARCHED_ADDRESSES = 10_000_000;

/** Finds the index of an address among the first ones. It derives only as far as it has to, and each index once. */
export class IndexSearch {
  readonly #indexes = new Map<string, number>();
  #next = 0;

  constructor(
    readonly count: number,
    private readonly addressesAt: (index: number) => readonly Address[],
    private readonly onProgress?: OnRows,
  ) {}

  find(address: Address): number | undefined {
    const wanted = keyOf(address);
    for (; this.#next < this.count && !this.#indexes.has(wanted); this.#next++) {
      for (const derived of this.addressesAt(this.#next)) this.#indexes.set(keyOf(derived), this.#next);
      this.onProgress?.(this.#next, this.count);
    }
    return this.#indexes.get(wanted);
  }
}

/** Half as long as the address's text. */
function keyOf(address: Address): string {
  return Buffer.from(address.slice(2), "hex").toString("latin1");
}
