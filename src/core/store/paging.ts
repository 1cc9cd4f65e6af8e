import type { SelectQueryBuilder } from "kysely";
import { sql } from "kysely";

export interface PageRequest {
  readonly limit: number;
  readonly order: "asc" | "desc";
  /** The `seq` of the last row of the page before. */
  readonly after?: number | undefined;
}

export interface Page<Item> {
  readonly items: Item[];
  /** What to pass as `after` for the next page; null at the end. */
  readonly next: number | null;
}

/** Rows are numbered in commit order, so paging by number neither skips nor repeats one. */
export async function readPage<Tables, From extends keyof Tables, Row extends { seq: number }>(
  query: SelectQueryBuilder<Tables, From, Row>,
  seqColumn: string,
  { limit, order, after }: PageRequest,
): Promise<Page<Row>> {
  const seq = sql.ref<number>(seqColumn);
  const rest = after === undefined ? query : query.where(seq, order === "asc" ? ">" : "<", after);
  const rows: Row[] = await rest
    .orderBy(seq, order)
    .limit(limit + 1)
    .execute();
  const items = rows.slice(0, limit);
  return { items, next: rows.length > limit ? (items.at(-1)?.seq ?? null) : null };
}
