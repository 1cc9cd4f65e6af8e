import Database from "better-sqlite3";
import { type Dialect, sql } from "kysely";
import { groupBy } from "../collections.js";
import type { Migrations } from "./migrations/all.js";
import type { Db } from "./schema.js";
import type { Store } from "./store.js";

// Migrations only add. So an older database reads as an upgraded one if each table that has changed since
// is hidden behind a common table expression of the same name. Unlike a temporary view, that writes nothing
// and needs no right but SELECT.

/** By table, the query that stands in for it. */
export type StandIns = ReadonlyMap<string, string>;

interface Column {
  readonly owner: string;
  readonly name: string;
  readonly type: string;
  /** As SQL. */
  readonly dflt_value: string | null;
}

/** Plays the migrations in memory, so that nothing has to parse them. */
function columnsAfter(migrations: Migrations): Column[] {
  const database = new Database(":memory:");
  try {
    for (const statement of migrations.flat()) database.exec(statement);
    const query = `
      select tables.name as owner, columns.name, columns.type, columns.dflt_value
      from sqlite_master as tables, pragma_table_info(tables.name) as columns
      where tables.type = 'table' order by tables.name, columns.cid`;
    return database.prepare<[], Column>(query).all();
  } finally {
    database.close();
  }
}

/** Only with its schema does a table's name reach past the stand-in. */
async function schemaOf(db: Db, engine: Store["engine"]): Promise<string | undefined> {
  if (engine === "sqlite") return "main";
  const { rows } = await sql<{ name: string }>`
    select relnamespace::regnamespace::text as name from pg_class where oid = 'migrations'::regclass`.execute(
    db,
  );
  return rows[0]?.name;
}

/** Stand-ins for what the migrations that are not `applied` would add: empty tables, and columns at their defaults. */
export async function standInsFor(
  db: Db,
  engine: Store["engine"],
  applied: Migrations,
  migrations: Migrations,
): Promise<StandIns> {
  const standIns = new Map<string, string>();
  if (applied.flat().length === migrations.flat().length) return standIns;
  const schema = await schemaOf(db, engine);
  const stored = groupBy(columnsAfter(applied), ({ owner }) => owner);
  for (const [table, columns] of groupBy(columnsAfter(migrations), ({ owner }) => owner)) {
    const storedCount = stored.get(table)?.length ?? 0;
    if (storedCount === columns.length) continue;
    const values = columns.map(({ name, type, dflt_value }, position) =>
      position < storedCount ? `"${name}"` : `cast(${dflt_value ?? "null"} as ${type}) as "${name}"`,
    );
    const source = storedCount > 0 ? `from ${schema}."${table}"` : "where 1 = 0";
    standIns.set(table, `select ${values.join(", ")} ${source}`);
  }
  return standIns;
}

function rewrite(query: string, standIns: StandIns): string {
  const opening = /^\s*(?:(with(?:\s+recursive)?)\s|(?=select\b))/i.exec(query);
  // Not materialized, so that the table's indexes still serve a query that names it twice.
  const needed = [...standIns]
    .filter(([table]) => query.includes(table))
    .map(([table, standIn]) => `"${table}" as not materialized (${standIn})`);
  if (!opening || needed.length === 0) return query;
  const [matched, ownWith] = opening;
  return `${ownWith ?? "with"} ${needed.join(", ")}${ownWith ? "," : ""} ${query.slice(matched.length)}`;
}

/** Works on the compiled text, so that raw SQL is covered too. `standIns` may be filled later. */
export function withStandIns(dialect: Dialect, standIns: StandIns): Dialect {
  return {
    createDriver: () => dialect.createDriver(),
    createAdapter: () => dialect.createAdapter(),
    createIntrospector: (db) => dialect.createIntrospector(db),
    createQueryCompiler() {
      const compiler = dialect.createQueryCompiler();
      return {
        compileQuery(node, queryId) {
          const compiled = compiler.compileQuery(node, queryId);
          return { ...compiled, sql: rewrite(compiled.sql, standIns) };
        },
      };
    },
  };
}
