import { sql } from "kysely";
import { SettingsError } from "../errors.js";
import { modules } from "./migrations/007-modules.js";
import { wallets } from "./migrations/008-wallets.js";
import { MIGRATIONS, type Migrations } from "./migrations/all.js";
import type { Db } from "./schema.js";
import { codeOf } from "./unavailable.js";
import { statementsFor, withWallets } from "./wallet-tables.js";
import { addWallet, listWallets } from "./wallets.js";

const UNDEFINED_TABLE = "42P01";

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

/** A module's share of the format. */
export interface ModuleTables {
  readonly name: string;
  readonly migrations?: Migrations;
}

/** By module: how many of its migrations the database has had, whether it is on or off. */
export async function moduleFormatsOf(db: Db): Promise<Map<string, number>> {
  if (((await formatOf(db)) ?? 0) < MIGRATIONS.indexOf(modules) + 1) return new Map();
  const rows = await db.selectFrom("module_migrations").selectAll().orderBy("version").execute();
  return new Map(rows.map(({ module, version }) => [module, version]));
}

/** The further wallets that have tables, whether `CHAINS` names them or not. */
export async function storedWallets(db: Db): Promise<string[]> {
  return ((await formatOf(db)) ?? 0) > MIGRATIONS.indexOf(wallets) ? listWallets(db) : [];
}

export function refuseNewerFormat(format: number, migrations: Migrations, module?: string): void {
  if (format <= migrations.length) return;
  throw new SettingsError([
    `DATABASE_URL: the database has format ${format}${module ? ` of the module ${module}` : ""}, and this release reads up to ${migrations.length}. Run the newer release.`,
  ]);
}

/** Call inside a write transaction, so that processes starting together take turns. */
export async function migrate(
  db: Db,
  migrations: Migrations = MIGRATIONS,
  moduleTables: readonly ModuleTables[] = [],
  walletIds: readonly string[] = [],
): Promise<void> {
  async function apply(
    all: Migrations,
    applied: number,
    record: (version: number) => Promise<unknown>,
  ): Promise<void> {
    for (const [position, statements] of all.entries()) {
      if (position < applied) continue;
      for (const statement of statements) await sql.raw(statement).execute(db);
      await record(position + 1);
    }
  }
  await sql`create table if not exists migrations (version integer primary key)`.execute(db);
  const format = (await formatOf(db)) ?? 0;
  refuseNewerFormat(format, migrations);
  const stored = await storedWallets(db);
  await apply(withWallets(migrations, stored), format, (version) =>
    sql`insert into migrations values (${version})`.execute(db),
  );
  for (const id of walletIds.filter((each) => !stored.includes(each)))
    await apply([statementsFor(id, migrations.flat())], 0, () => addWallet(db, id));
  if (moduleTables.length === 0) return;
  const formats = await moduleFormatsOf(db);
  for (const { name: module, migrations: own = [] } of moduleTables) {
    const applied = formats.get(module) ?? 0;
    refuseNewerFormat(applied, own, module);
    // So that `audit` finds a module that has no table of its own.
    if (!formats.has(module))
      await db.insertInto("module_migrations").values({ module, version: 0 }).execute();
    await apply(own, applied, (version) =>
      db.insertInto("module_migrations").values({ module, version }).execute(),
    );
  }
}

export async function needsUpgrade(
  db: Db,
  migrations: Migrations,
  moduleTables: readonly ModuleTables[],
): Promise<boolean> {
  const format = await formatOf(db);
  if (format === undefined) return false;
  const formats = await moduleFormatsOf(db);
  return (
    format < migrations.length ||
    moduleTables.some(({ name, migrations: own = [] }) => (formats.get(name) ?? 0) < own.length)
  );
}

/** Gives undefined where this release has no module of that name. */
export type LoadModule<Module = ModuleTables> = (name: string) => Promise<Module | undefined>;

/** The modules that have run on a database, whether they are on or off. */
export async function storedModules<Module>(db: Db, loadModule: LoadModule<Module>): Promise<Module[]> {
  const found: Module[] = [];
  for (const name of (await moduleFormatsOf(db)).keys()) {
    const module = await loadModule(name);
    if (!module)
      throw new SettingsError([
        `DATABASE_URL: the database has data of the module ${name}, which this release lacks. Run the newer release.`,
      ]);
    found.push(module);
  }
  return found;
}
