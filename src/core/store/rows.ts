import { type Insertable, sql } from "kysely";
import { chunks } from "../collections.js";
import type { Db, Schema } from "./schema.js";

/** Keeps the widest table under both databases' limits on parameters. */
const ROWS_PER_INSERT = 500;

type NumberedTable = {
  [Table in keyof Schema]: Schema[Table] extends { seq: number } ? Table : never;
}[keyof Schema];

/** The number for the table's next row. Call inside a write transaction. */
export async function nextSeq(db: Db, table: NumberedTable): Promise<number> {
  const { rows } = await sql<{
    last: number | null;
  }>`select max(seq) as last from ${sql.table(table)}`.execute(db);
  return (rows[0]?.last ?? 0) + 1;
}

/** Inserts any number of rows, none included. */
export async function insertRows<Table extends keyof Schema>(
  db: Db,
  table: Table,
  rows: readonly Insertable<Schema[Table]>[],
): Promise<void> {
  for (const chunk of chunks(rows, ROWS_PER_INSERT)) await db.insertInto(table).values(chunk).execute();
}
