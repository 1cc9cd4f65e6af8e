import { type Expression, expressionBuilder, type SelectQueryBuilder, type SqlBool, sql } from "kysely";

/** To SQLite, a plus sign before a condition means "use no index for this". */
export const UNINDEXED = "+";

type Condition = Expression<SqlBool>;

/**
 * Marks a condition that narrows little. SQLite keeps no statistics here, and might else read every settled
 * row through that condition's index. PostgreSQL knows better, and never sees the mark.
 */
export function unindexed(condition: Condition): Condition {
  return expressionBuilder().fn<SqlBool>(UNINDEXED, [condition]);
}

/** Undefined for a filter that was not given. */
export function equals(column: string, value: string | undefined): Condition | undefined {
  return value === undefined ? undefined : sql<SqlBool>`${sql.ref(column)} = ${value}`;
}

/** Applies the filters that are given. List the narrowest first: its index is the one that is read. */
export function whereEach<Tables, From extends keyof Tables, Row>(
  query: SelectQueryBuilder<Tables, From, Row>,
  conditions: readonly (Condition | undefined)[],
): SelectQueryBuilder<Tables, From, Row> {
  return conditions
    .filter((condition) => condition !== undefined)
    .reduce(
      (rest, condition, position) => rest.where(position === 0 ? condition : unindexed(condition)),
      query,
    );
}

/** The filters that deposits and sweeps share, narrowest first. Nearly every row ends as `SUCCESS`. */
export function byHolding(
  table: "deposits" | "sweeps",
  filter: { status?: string | undefined; address?: string | undefined; asset?: string | undefined },
): (Condition | undefined)[] {
  const status = equals(`${table}.status`, filter.status);
  const holding = [equals(`${table}.address`, filter.address), equals(`${table}.asset`, filter.asset)];
  return filter.status === "SUCCESS" ? [...holding, status] : [status, ...holding];
}

/** A filter for a list, which is read in the order of a column. */
export interface Bounded {
  /** The values of that column between which all matching rows lie. */
  readonly range: Condition;
  readonly exact: Condition;
}

/** With the range, a page reads only the rows of that stretch, however long the table is. */
export async function bounded<Tables, From extends keyof Tables>(
  rows: SelectQueryBuilder<Tables, From, object>,
  orderColumn: string,
  exact: Condition,
): Promise<Bounded> {
  // Adding 0 keeps the planner from walking the whole table in that order.
  const place = sql`${sql.ref(orderColumn)} + 0`;
  const { low, high } = (await rows
    .select([sql<number | null>`min(${place})`.as("low"), sql<number | null>`max(${place})`.as("high")])
    .where(exact)
    .executeTakeFirstOrThrow()) as { low: number | null; high: number | null };
  return { range: sql<SqlBool>`${sql.ref(orderColumn)} between ${low ?? 0} and ${high ?? -1}`, exact };
}

/** The range goes with any index that ends in the list's order. */
export function whereBounded<Tables, From extends keyof Tables, Row>(
  query: SelectQueryBuilder<Tables, From, Row>,
  filter: Bounded | undefined,
): SelectQueryBuilder<Tables, From, Row> {
  return filter ? query.where(filter.range).where(unindexed(filter.exact)) : query;
}
