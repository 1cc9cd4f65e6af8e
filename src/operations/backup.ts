import { constants, existsSync } from "node:fs";
import { chmod, copyFile, link, mkdir, mkdtemp, open, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { sql } from "kysely";
import type { OnProgress } from "../core/commands/progress.js";
import { SettingsError } from "../core/errors.js";
import { hasInstallation, readInstallation, readProgress } from "../core/installation/state.js";
import { markAsBackup, refuseUnknownWallet } from "../core/installation/wallets.js";
import type { LoadModule } from "../core/store/migrate.js";
import { formatOf, storedWallets } from "../core/store/migrate.js";
import { MIGRATIONS } from "../core/store/migrations/all.js";
import type { ReadOnlyStore } from "../core/store/read-only.js";
import { openStore } from "../core/store/store.js";
import { inWallet } from "../core/store/wallet-tables.js";
import { copyTables, listTables, modulesIn } from "./copy-tables.js";

export interface BackupReport {
  readonly file: string;
  /** The last block in the copy, and the first index that it has not handed out: `recover` starts from both. */
  readonly scanned: number;
  readonly nextIndex: number;
  /** The last block of each further wallet that has had its first start. */
  readonly wallets?: { readonly id: string; readonly scanned: number }[];
  readonly rows: Record<string, number>;
}

/** Rows and mark commit together, so that a kill leaves an empty draft and never an unmarked copy. */
async function writeDraft(
  source: ReadOnlyStore,
  path: string,
  loadModule: LoadModule,
  onProgress: OnProgress | undefined,
  walletId: string | undefined,
): Promise<Omit<BackupReport, "file">> {
  if (walletId !== undefined) await refuseUnknownWallet(source.db, walletId);
  const wallets = (await storedWallets(source.db)).filter((id) => id === (walletId ?? id));
  // In the source's format, so that the release that wrote it can still open the copy.
  const draft = await openStore(path, {
    migrations: MIGRATIONS.slice(0, await formatOf(source.db)),
    modules: await modulesIn(source.db, loadModule),
    wallets,
  });
  try {
    const rows = await draft.write(async (to) => {
      const tables = await listTables(to);
      const counts = await source.snapshot((from) => copyTables(from, to, tables, onProgress));
      await markAsBackup(to, wallets);
      return counts;
    });
    // One file, which opens in a read-only folder too.
    await sql`pragma journal_mode = delete`.execute(draft.db);
    const { scanned_number } = await readProgress(draft.db);
    const further: BackupReport["wallets"] = [];
    for (const id of wallets) {
      const books = inWallet(draft.db, id);
      if (await hasInstallation(books))
        further.push({ id, scanned: (await readProgress(books)).scanned_number });
    }
    const nextIndex = (await readInstallation(draft.db)).next_index;
    return { scanned: scanned_number, nextIndex, ...(further.length > 0 && { wallets: further }), rows };
  } finally {
    await draft.close();
  }
}

async function flush(path: string, flags: string): Promise<void> {
  const handle = await open(path, flags);
  await handle.sync().finally(() => handle.close());
}

/** Unlike a rename, neither way can replace a file that has appeared meanwhile. */
async function publish(draft: string, file: string): Promise<void> {
  await chmod(draft, 0o600);
  await link(draft, file).catch(() => copyFile(draft, file, constants.COPYFILE_EXCL));
  await flush(file, "r+");
  // Some systems cannot flush a folder.
  await flush(dirname(file), "r").catch(() => {});
}

/**
 * Writes one moment of either kind of database to a new SQLite file, marked so that it hands out nothing. With
 * `walletId`, the other further wallets are left out. `main` never is, since every wallet rests on it.
 */
export async function backUp(
  source: ReadOnlyStore,
  name: string,
  loadModule: LoadModule,
  onProgress?: OnProgress,
  walletId?: string,
): Promise<BackupReport> {
  const file = resolve(name);
  // SQLite would play a leftover journal into the new file.
  const inTheWay = ["", "-wal", "-journal"].map((suffix) => file + suffix).find((path) => existsSync(path));
  if (inTheWay)
    throw new SettingsError([`${inTheWay} exists, and a backup never overwrites a file. Give another name.`]);
  const folder = await mkdir(dirname(file), { recursive: true, mode: 0o700 })
    .then(() => mkdtemp(`${file}.partial-`))
    .catch(({ code }: NodeJS.ErrnoException) => {
      throw new SettingsError([`Nothing can be written in ${dirname(file)} (${code}). Give another folder.`]);
    });
  try {
    const draft = join(folder, "draft.db");
    const report = await writeDraft(source, draft, loadModule, onProgress, walletId);
    await publish(draft, file);
    return { file, ...report };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
