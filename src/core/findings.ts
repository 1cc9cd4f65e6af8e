export interface Difference {
  /** The kind of row and its id or address, such as "deposit 3f9c…". */
  readonly row: string;
  readonly message: string;
}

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
