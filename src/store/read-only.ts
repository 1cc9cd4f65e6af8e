import { existsSync } from "node:fs";
import { Kysely, sql } from "kysely";
import { SettingsError } from "../errors.js";
import { FORMAT } from "./migrate.js";
import { postgresDialect } from "./postgres.js";
import type { Db, Schema } from "./schema.js";
import { sqliteDialect } from "./sqlite.js";
import { engineOf, type Store } from "./store.js";
import { codeOf } from "./unavailable.js";

export type ReadOnlyStore = Omit<Store, "write">;

const UNDEFINED_TABLE = "42P01";

/** In our own words, since the drivers' may quote the database's name, which is a secret. */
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

/** Undefined where no service has made the tables. */
async function formatOf(db: Db): Promise<number | undefined> {
  try {
    const { rows } = await sql<{ last: number }>`select max(version) as last from migrations`.execute(db);
    return rows[0]?.last;
  } catch (error) {
    if (codeOf(error) === UNDEFINED_TABLE || codeOf(error) === "SQLITE_ERROR") return undefined;
    throw error;
  }
}

async function isInstalled(db: Db): Promise<boolean> {
  const format = await formatOf(db);
  if (format === undefined) return false;
  if (format === FORMAT) return (await db.selectFrom("installation").select("id").execute()).length > 0;
  const mend =
    format > FORMAT ? "Run the newer release" : "Use the release that wrote it, or let `serve` upgrade it";
  throw refusal(`the database has format ${format}, and this release reads ${FORMAT}. ${mend}`);
}

/** Opens an installation's database, and neither makes nor migrates one. Undefined before the first start. */
export async function findReadOnly(url: string): Promise<ReadOnlyStore | undefined> {
  const engine = engineOf(url);
  if (engine === "sqlite" && !existsSync(url)) return undefined;
  let opened: Db | undefined;
  try {
    const dialect = engine === "postgres" ? postgresDialect(url) : sqliteDialect(url, { readOnly: true });
    const db = new Kysely<Schema>({ dialect });
    opened = db;
    if (!(await isInstalled(db))) return undefined;
    opened = undefined;
    return {
      engine,
      db,
      snapshot: (work) =>
        db.transaction().setIsolationLevel("repeatable read").setAccessMode("read only").execute(work),
      close: () => db.destroy(),
    };
  } catch (error) {
    const [, cause] = CAUSES.find(([code]) => code.test(codeOf(error) ?? "")) ?? [];
    throw cause ? refusal(cause) : error;
  } finally {
    await opened?.destroy();
  }
}

/** For commands that only read, and have nothing to do without an installation. */
export async function withReadOnly<Result>(
  url: string,
  work: (store: ReadOnlyStore) => Promise<Result>,
): Promise<Result> {
  const store = await findReadOnly(url);
  if (!store)
    throw refusal("no service has started on this database. Check the setting and the working folder");
  return work(store).finally(() => store.close());
}
