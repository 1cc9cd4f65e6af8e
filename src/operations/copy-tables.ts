import { createHash } from "node:crypto";
import { sql } from "kysely";
import { groupBy } from "../core/collections.js";
import type { OnProgress } from "../core/commands/progress.js";
import type { LoadModule, ModuleTables } from "../core/store/migrate.js";
import { moduleFormatsOf, refuseNewerFormat, storedModules } from "../core/store/migrate.js";
import { insertRows, nextSeq } from "../core/store/rows.js";
import type { Db, Schema } from "../core/store/schema.js";

export interface Table {
  readonly name: keyof Schema;
  readonly columns: readonly string[];
  readonly key: readonly string[];
}

type Row = Record<string, unknown>;

/** Small enough that PostgreSQL never takes the wait for a page for a stalled writer. */
const ROWS_PER_PAGE = 2_000;

/** Asks a SQLite database, so that a later release's table is not forgotten. A copy gets its own lease, format and list of wallets. */
export async function listTables(sqlite: Db): Promise<Table[]> {
  const { rows } = await sql<{ owner: keyof Schema; name: string; pk: number }>`
    select tables.name as owner, columns.name, columns.pk
    from sqlite_master as tables, pragma_table_info(tables.name) as columns
    where tables.type = 'table' and tables.name not like 'sqlite%' and tables.name not in ('lease', 'migrations', 'module_migrations', 'wallets')
    order by tables.name, columns.pk, columns.cid`.execute(sqlite);
  return [...groupBy(rows, ({ owner }) => owner)].map(([name, columns]) => ({
    name,
    columns: columns.map((column) => column.name),
    key: columns.filter(({ pk }) => pk > 0).map((column) => column.name),
  }));
}

/** The modules that have run on a database, on or off, each with the migrations that it has had there. */
export async function modulesIn(db: Db, loadModule: LoadModule): Promise<ModuleTables[]> {
  const formats = await moduleFormatsOf(db);
  return (await storedModules(db, loadModule)).map(({ name, migrations = [] }) => {
    const format = formats.get(name) ?? 0;
    refuseNewerFormat(format, migrations, name);
    return { name, migrations: migrations.slice(0, format) };
  });
}

export async function hasRows(db: Db, { name }: Table): Promise<boolean> {
  return (await sql`select 1 from ${sql.table(name)} limit 1`.execute(db)).rows.length > 0;
}

async function* pagesOf(db: Db, table: Table): AsyncGenerator<Row[]> {
  const key = sql.join(table.key.map((column) => sql.ref(column)));
  const columns = sql.join(table.columns.map((column) => sql.ref(column)));
  let rest = sql``;
  for (;;) {
    const { rows } = await sql<Row>`
      select ${columns} from ${sql.table(table.name)} ${rest} order by ${key} limit ${ROWS_PER_PAGE}`.execute(
      db,
    );
    const last = rows.at(-1);
    if (!last) return;
    yield rows;
    rest = sql`where (${key}) > (${sql.join(table.key.map((column) => last[column]))})`;
  }
}

/** A sum of the rows' hashes, since the two databases sort text differently. */
function digestOf({ columns }: Table, rows: readonly Row[]): bigint {
  return rows.reduce((total, row) => {
    const text = JSON.stringify(columns.map((column) => row[column]));
    return total + BigInt(`0x${createHash("sha256").update(text).digest("hex")}`);
  }, 0n);
}

/** Copies from a snapshot into empty tables, and reads each back. Returns how many rows each has. */
export async function copyTables(
  from: Db,
  to: Db,
  tables: readonly Table[],
  onProgress?: OnProgress,
): Promise<Record<string, number>> {
  const counts: Record<string, number> = {};
  for (const table of tables) {
    // Only numbered tables tell their size without a scan. The others' progress is a bare count.
    const total = table.key.join() === "seq" ? (await nextSeq(from, table.name as "addresses")) - 1 : 0;
    let [copied, checked, digest] = [0, 0, 0n];
    for await (const rows of pagesOf(from, table)) {
      await insertRows(to, table.name, rows as never[]);
      digest += digestOf(table, rows);
      copied += rows.length;
      onProgress?.(`Copying ${table.name}`, copied, total);
    }
    for await (const rows of pagesOf(to, table)) {
      digest -= digestOf(table, rows);
      checked += rows.length;
      onProgress?.(`Checking ${table.name}`, checked, copied);
    }
    if (digest !== 0n)
      throw new Error(`The copy of table ${table.name} differs from the original, so none is kept.`);
    counts[table.name] = copied;
  }
  return counts;
}
