import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { Kysely } from "kysely";
import { SettingsError } from "../errors.js";
import { hasInstallation } from "../installation/state.js";
import type { ModuleTables } from "./migrate.js";
import { formatOf, moduleFormatsOf, refuseNewerFormat, storedWallets } from "./migrate.js";
import { MIGRATIONS, type Migrations } from "./migrations/all.js";
import { standInsFor, withStandIns } from "./older-formats.js";
import { postgresDialect } from "./postgres.js";
import type { Db, Schema } from "./schema.js";
import { sqliteDialect } from "./sqlite.js";
import { engineOf, type Store } from "./store.js";
import { codeOf } from "./unavailable.js";
import { withWallets } from "./wallet-tables.js";

export type ReadOnlyStore = Omit<Store, "write">;

/** In our own words, since the drivers' may quote a PostgreSQL database's name, which is a secret. */
const CAUSES: readonly (readonly [code: RegExp, cause: string])[] = [
  [/^42501/, "this user may not read the tables. Grant it SELECT on them"],
  [/^SQLITE_(NOTADB|CORRUPT)/, "the file is not a whole SQLite database. Check the path"],
  [
    /^SQLITE_(CANTOPEN|READONLY)/,
    "the file cannot be read, or SQLite cannot make a -shm file beside it. A copy made by `backup` needs none",
  ],
];

function refusal(cause: string): SettingsError {
  return new SettingsError([`DATABASE_URL: ${cause}.`]);
}

/** Says what the operator can do about a database that cannot be read. */
export function explainUnreadable(error: unknown): unknown {
  const [, cause] = CAUSES.find(([code]) => code.test(codeOf(error) ?? "")) ?? [];
  return cause ? refusal(cause) : error;
}

/**
 * Opens an installation's database, and neither makes nor migrates one: an older format is read as the
 * newest, and those of `wallets` that have no tables as empty. Undefined before the first start.
 */
export async function findReadOnly(
  url: string,
  migrations: Migrations = MIGRATIONS,
  modules: readonly ModuleTables[] = [],
  wallets: readonly string[] = [],
): Promise<ReadOnlyStore | undefined> {
  const engine = engineOf(url);
  if (engine === "sqlite" && !existsSync(url)) return undefined;
  let opened: Db | undefined;
  try {
    const dialect = engine === "postgres" ? postgresDialect(url) : sqliteDialect(url, { readOnly: true });
    const standIns = new Map<string, string>();
    const db = new Kysely<Schema>({ dialect: withStandIns(dialect, standIns) });
    opened = db;
    const format = await formatOf(db);
    if (format === undefined) return undefined;
    refuseNewerFormat(format, migrations);
    if (!(await hasInstallation(db))) return undefined;
    const stored = await storedWallets(db);
    const applied = withWallets(migrations, stored).slice(0, format);
    const all = [...withWallets(migrations, [...new Set([...stored, ...wallets])])];
    const formats = modules.length > 0 ? await moduleFormatsOf(db) : undefined;
    for (const { name, migrations: own = [] } of modules) {
      const ownFormat = formats?.get(name) ?? 0;
      refuseNewerFormat(ownFormat, own, name);
      applied.push(...own.slice(0, ownFormat));
      all.push(...own);
    }
    for (const [table, query] of await standInsFor(db, engine, applied, all)) standIns.set(table, query);
    opened = undefined;
    return {
      engine,
      db,
      snapshot: (work) =>
        db.transaction().setIsolationLevel("repeatable read").setAccessMode("read only").execute(work),
      close: () => db.destroy(),
    };
  } catch (error) {
    throw explainUnreadable(error);
  } finally {
    await opened?.destroy();
  }
}

/** For commands that only read, and have nothing to do without an installation. */
export async function withReadOnly<Result>(
  url: string,
  work: (store: ReadOnlyStore) => Promise<Result>,
  modules: readonly ModuleTables[] = [],
): Promise<Result> {
  const store = await findReadOnly(url, MIGRATIONS, modules);
  if (!store) {
    const place = engineOf(url) === "sqlite" ? ` (${resolve(url)})` : "";
    throw refusal(
      `no service has started on this database${place}. Check the setting and the working folder`,
    );
  }
  return work(store).finally(() => store.close());
}
