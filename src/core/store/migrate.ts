import { sql } from "kysely";
import { SettingsError } from "../errors.js";
import { ledger } from "./migrations/001-ledger.js";
import { access } from "./migrations/002-access.js";
import { webhooks } from "./migrations/003-webhooks.js";
import { reconciliation } from "./migrations/004-reconciliation.js";
import { sending } from "./migrations/005-sending.js";
import { deliveries } from "./migrations/006-deliveries.js";
import { modules } from "./migrations/007-modules.js";
import type { Db } from "./schema.js";
import { codeOf } from "./unavailable.js";

export type Migrations = readonly (readonly string[])[];

const UNDEFINED_TABLE = "42P01";

/**
 * In SQL that both databases take. Append only: a released migration never changes. Each only adds tables,
 * indexes and columns, so that an older database can be read without being upgraded.
 */
export const MIGRATIONS: Migrations = [
  ledger,
  access,
  webhooks,
  reconciliation,
  sending,
  deliveries,
  modules,
];

/** How many migrations the database has had. Undefined where nothing has made the tables. */
export async function formatOf(db: Db): Promise<number | undefined> {
  try {
    const { rows } = await sql<{
      last: number | null;
    }>`select max(version) as last from migrations`.execute(db);
    return rows[0]?.last ?? undefined;
  } catch (error) {
    if (codeOf(error) === UNDEFINED_TABLE || codeOf(error) === "SQLITE_ERROR") return undefined;
    throw error;
  }
}

export function refuseNewerFormat(format: number, migrations: Migrations): void {
  if (format <= migrations.length) return;
  throw new SettingsError([
    `DATABASE_URL: the database has format ${format}, and this release reads up to ${migrations.length}. Run the newer release.`,
  ]);
}

/** Call inside a write transaction, so that processes starting together take turns. */
export async function migrate(db: Db, migrations: Migrations = MIGRATIONS): Promise<void> {
  await sql`create table if not exists migrations (version integer primary key)`.execute(db);
  const applied = (await formatOf(db)) ?? 0;
  refuseNewerFormat(applied, migrations);
  for (const [position, statements] of migrations.entries()) {
    if (position < applied) continue;
    for (const statement of statements) await sql.raw(statement).execute(db);
    await sql`insert into migrations values (${position + 1})`.execute(db);
  }
}
