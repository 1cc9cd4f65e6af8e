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
