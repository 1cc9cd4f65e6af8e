import Database from "better-sqlite3";
import type { OnProgress } from "../core/commands/progress.js";
import { SettingsError } from "../core/errors.js";
import { markAsBackup, readHold } from "../core/installation/wallets.js";
import { type LoadModule, storedWallets } from "../core/store/migrate.js";
import { withReadOnly } from "../core/store/read-only.js";
import type { Db } from "../core/store/schema.js";
import { engineOf, openStore } from "../core/store/store.js";
import { setEarlyHold } from "../core/store/wallets.js";
import { MAIN } from "../core/wallets.js";
import { copyTables, hasRows, listTables, modulesIn } from "./copy-tables.js";

export interface CopyReport {
  /** The source was a backup, and the copy is one too. */
  readonly needsRecovery: boolean;
  readonly rows: Record<string, number>;
}

/** Every connection holds a shared lock on the file. So this finds an API process too, which takes no lease. */
function isOpenElsewhere(path: string): boolean {
  const database = new Database(path, { fileMustExist: true, timeout: 0 });
  try {
    database.exec("pragma locking_mode = exclusive; begin exclusive; commit");
    return false;
  } catch (error) {
    if (error instanceof Database.SqliteError && error.code.startsWith("SQLITE_BUSY")) return true;
    throw error;
  } finally {
    database.close();
  }
}

async function copyAndRetire(from: Db, to: Db, onProgress?: OnProgress): Promise<CopyReport> {
  const tables = await listTables(from);
  for (const table of tables) {
    if (await hasRows(to, table))
      throw new SettingsError([
        `The target is not empty: its table ${table.name} has rows. Give a new database.`,
      ]);
  }
  const wallets = await storedWallets(from);
  let needsRecovery = false;
  for (const id of [MAIN, ...wallets]) {
    const hold = await readHold(from, id);
    needsRecovery ||= hold !== null;
    // The copy has its own list of wallets, and that list has the holds of those that have not begun.
    if (id !== MAIN) await setEarlyHold(to, id, hold);
  }
  const rows = await copyTables(from, to, tables, onProgress);
  await markAsBackup(from, wallets);
  return { needsRecovery, rows };
}

/** Moves an installation from SQLite to PostgreSQL. What stays behind is a marked backup. */
export async function copyDatabase(
  path: string,
  targetUrl: string,
  loadModule: LoadModule,
  onProgress?: OnProgress,
): Promise<CopyReport> {
  if (engineOf(path) !== "sqlite")
    throw new SettingsError([
      "DATABASE_URL must be the SQLite file to move. To copy PostgreSQL, use `backup`.",
    ]);
  // Opening it for writing would make a file that is missing.
  const tables = await withReadOnly(path, async ({ db }) => ({
    modules: await modulesIn(db, loadModule),
    wallets: await storedWallets(db),
  }));
  if (isOpenElsewhere(path))
    throw new Error("The SQLite file is in use. Stop every process on it, then try again.");
  const target = await openStore(targetUrl, tables);
  try {
    const source = await openStore(path);
    // The inner transaction commits first, so that there is no moment at which both could hand out addresses.
    return await target
      .write((to) => source.write((from) => copyAndRetire(from, to, onProgress)))
      .finally(() => source.close());
  } finally {
    await target.close();
  }
}
