import { existsSync } from "node:fs";
import { resolve } from "node:path";
import Database from "better-sqlite3";
import { Kysely, SqliteDialect } from "kysely";
import { hasInstallation } from "../installation/state.js";
import { formatOf } from "./migrate.js";
import { postgresDialect } from "./postgres.js";
import { explainUnreadable } from "./read-only.js";
import type { Db, Schema } from "./schema.js";
import { refuseFolder } from "./sqlite.js";
import { engineOf } from "./store.js";
import { codeOf } from "./unavailable.js";

const NO_SUCH_DATABASE = "3D000";
const QUERY_TIMEOUT_MS = 10_000;

/** For the operator: a SQLite file's absolute path. Of a URL only the server, since the rest may be secret. */
export function locationOf(url: string): string {
  if (engineOf(url) === "sqlite") return resolve(url);
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  // With a / ? or # in a password that is not encoded, a part of the credentials would pass for the host.
  const isPlain = parsed?.host && !`${parsed.pathname}${parsed.search}${parsed.hash}`.includes("@");
  return isPlain ? `PostgreSQL at ${parsed.host}` : "PostgreSQL";
}

/** What is there, found out without making anything. `tables` alone are left by a first start that failed. */
export async function contentOf(url: string): Promise<"nothing" | "tables" | "installation"> {
  const isFile = engineOf(url) === "sqlite";
  if (isFile && !existsSync(url)) return "nothing";
  if (isFile) refuseFolder(url);
  let db: Db | undefined;
  try {
    // Not read-only, since such a connection leaves its -wal and -shm files behind.
    const dialect = isFile
      ? new SqliteDialect({ database: new Database(url, { fileMustExist: true }) })
      : postgresDialect(url, QUERY_TIMEOUT_MS);
    db = new Kysely<Schema>({ dialect });
    if ((await formatOf(db)) === undefined) return "nothing";
    return (await hasInstallation(db)) ? "installation" : "tables";
  } catch (error) {
    if (codeOf(error) === NO_SUCH_DATABASE) return "nothing";
    throw explainUnreadable(error);
  } finally {
    await db?.destroy();
  }
}
