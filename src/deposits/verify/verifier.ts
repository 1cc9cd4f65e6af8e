import { checksummed } from "../../core/eip55.js";
import type { Keyring } from "../../core/keys/keyring.js";
import { depositPath } from "../../core/keys/paths.js";
import type { Address } from "../../core/primitives.js";
import type { AddressKind } from "../addresses/kinds.js";
import { type Claim, claimOf, indexOf, isFault } from "./claim.js";
import { type IndexRange, IndexSet } from "./index-set.js";
import type { Cells, FileRow, OnRows } from "./rows.js";
import { IndexSearch } from "./search.js";

export interface Problem {
  readonly row: number;
  readonly code: "mismatch" | "duplicate" | "unreadable" | "unknown_pool";
  readonly message: string;
}

export interface Summary {
  readonly ok: boolean;
  readonly rows: number;
  readonly verified: number;
  readonly mismatched: number;
  readonly duplicates: number;
  /** Unreadable rows, and forwarders of a pool that was not given. */
  readonly unchecked: number;
  readonly firstIndex: number | null;
  readonly lastIndex: number | null;
  readonly missingIndexes: number;
}

/** One path has a key address, and a forwarder for each pool. */
type Series = "key" | Address;

/** Derives each row's address again. Unless it has to search, it remembers one bit per address, and no row. */
export class Verifier {
  readonly #listed = new IndexSet();
  readonly #verified: ReadonlyMap<Series, IndexSet>;
  readonly #search: IndexSearch | undefined;
  readonly #counts = { verified: 0, mismatch: 0, duplicate: 0, unreadable: 0, unknown_pool: 0 };

  /** Only `pools` are trusted. A pool that the file names proves nothing: a thief would name their own. */
  constructor(
    private readonly keyring: Keyring,
    private readonly keyless?: { readonly pools: readonly Address[]; readonly kind: AddressKind },
    search?: { readonly count: number; readonly onProgress?: OnRows },
  ) {
    this.#search =
      search && new IndexSearch(search.count, (index) => this.#addressesAt(index), search.onProgress);
    this.#verified = new Map(
      (["key", ...(keyless?.pools ?? [])] as const).map((series) => [series, new IndexSet()]),
    );
  }

  check(fileRow: FileRow): Problem | undefined {
    const finding = this.#judge(fileRow);
    this.#counts[finding?.code ?? "verified"]++;
    return finding && { row: fileRow.row, ...finding };
  }

  /** The indexes between the lowest and the highest that no row names. */
  *gaps(): Generator<IndexRange> {
    let end: number | undefined;
    for (const { from, to } of this.#listed.runs()) {
      if (end !== undefined) yield { from: end + 1, to: from - 1 };
      end = to;
    }
  }

  summary(): Summary {
    const { verified, mismatch, duplicate, unreadable, unknown_pool } = this.#counts;
    const rows = verified + mismatch + duplicate + unreadable + unknown_pool;
    let firstIndex: number | null = null;
    let lastIndex: number | null = null;
    let missingIndexes = 0;
    for (const { from, to } of this.#listed.runs()) {
      if (lastIndex !== null) missingIndexes += from - lastIndex - 1;
      firstIndex ??= from;
      lastIndex = to;
    }
    return {
      // Gaps are no failure: the service itself skips indexes, such as a pool's.
      ok: rows > 0 && verified === rows,
      rows,
      verified,
      mismatched: mismatch,
      duplicates: duplicate,
      unchecked: unreadable + unknown_pool,
      firstIndex,
      lastIndex,
      missingIndexes,
    };
  }

  #judge(fileRow: FileRow): Omit<Problem, "row"> | undefined {
    if (isFault(fileRow)) return { code: "unreadable", message: fileRow.fault };
    if (this.#search && !fileRow.cells.path) return this.#lookUp(this.#search, fileRow.cells);
    const index = indexOf(fileRow.cells);
    if (isFault(index)) return { code: "unreadable", message: index.fault };
    this.#listed.add(index);
    const claim = claimOf(fileRow.cells);
    return isFault(claim) ? { code: "unreadable", message: claim.fault } : this.#compare(index, claim);
  }

  #addressesAt(index: number): Address[] {
    const key = this.keyring.addressAt(index);
    const { keyless } = this;
    return [key, ...(keyless?.pools.map((pool) => keyless.kind.addressOf(pool, key)) ?? [])];
  }

  #lookUp(search: IndexSearch, cells: Cells): Omit<Problem, "row"> | undefined {
    const claim = claimOf(cells);
    if (isFault(claim)) return { code: "unreadable", message: claim.fault };
    const index = search.find(claim.address);
    if (index === undefined) {
      const hint = this.#verified.size > 1 ? "" : " (for a forwarder, give --pool)";
      return {
        code: "mismatch",
        message: `${checksummed(claim.address)} is not among the first ${search.count} indexes${hint}`,
      };
    }
    this.#listed.add(index);
    return this.#compare(index, claim);
  }

  #compare(index: number, claim: Claim): Omit<Problem, "row"> | undefined {
    const keyAddress = this.keyring.addressAt(index);
    const expected: Address[] = [];
    for (const [series, verified] of this.#verified) {
      if (!fitsSeries(claim, series)) continue;
      const address =
        series === "key" || !this.keyless ? keyAddress : this.keyless.kind.addressOf(series, keyAddress);
      if (address === claim.address) {
        if (verified.add(index)) return undefined;
        return { code: "duplicate", message: `${describe(claim, index)} is a duplicate of an earlier row` };
      }
      expected.push(address);
    }
    if (expected.length === 0) {
      const pool = claim.pool
        ? `pays ${checksummed(claim.pool)}; if that is your pool, give`
        : "needs its pool: give";
      return {
        code: "unknown_pool",
        message: `the forwarder ${describe(claim, index)} ${pool} it with --pool`,
      };
    }
    const hint = claim.kind || this.#verified.size > 1 ? "" : " (for a forwarder, give --pool)";
    const derived = expected.map(checksummed).join(" or ");
    return {
      code: "mismatch",
      message: `${describe(claim, index)} differs: the xpub gives ${derived}${hint}`,
    };
  }
}

function fitsSeries({ kind, pool }: Claim, series: Series): boolean {
  return series === "key" ? (kind ?? "key") === "key" : kind !== "key" && (pool ?? series) === series;
}

function describe({ address }: Claim, index: number): string {
  return `${checksummed(address)} at ${depositPath(index)}`;
}
