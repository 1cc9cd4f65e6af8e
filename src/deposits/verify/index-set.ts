export interface IndexRange {
  readonly from: number;
  readonly to: number;
}

/** Few enough that every word stays a small integer, which V8 stores in place. */
const WORD_BITS = 30;

/** A set of address indexes at one bit each: a million in a row take about a megabyte. */
export class IndexSet {
  readonly #words = new Map<number, number>();

  /** False if it was there already. */
  add(index: number): boolean {
    const position = Math.floor(index / WORD_BITS);
    const word = this.#words.get(position) ?? 0;
    const bit = 1 << (index % WORD_BITS);
    this.#words.set(position, word | bit);
    return (word & bit) === 0;
  }

  /** The unbroken runs, lowest first. */
  *runs(): Generator<IndexRange> {
    let run: { from: number; to: number } | undefined;
    for (const position of Int32Array.from(this.#words.keys()).sort()) {
      const word = this.#words.get(position) ?? 0;
      for (let bit = 0; bit < WORD_BITS; bit++) {
        if ((word & (1 << bit)) === 0) continue;
        const index = position * WORD_BITS + bit;
        if (run?.to === index - 1) {
          run.to = index;
        } else {
          if (run) yield run;
          run = { from: index, to: index };
        }
      }
    }
    if (run) yield run;
  }
}
