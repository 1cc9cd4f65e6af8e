import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Database from "better-sqlite3";
import { sql } from "kysely";
import type { BlockId } from "../../src/core/chain/blocks.js";
import type { Settings } from "../../src/core/config/settings.js";
import { recordTokens } from "../../src/core/installation/assets.js";
import { recordInstallation } from "../../src/core/installation/identity.js";
import { openStore } from "../../src/core/store/store.js";
import { CHAIN_ID, keyring, TOKEN_DECIMALS } from "./cast.js";

/** Every run starts at the same block with the same keys, so the slow first start is made only once. */
let firstStart: Buffer | undefined;

async function install(path: string, settings: Settings, start: BlockId) {
  const store = await openStore(path);
  await store.write((db) => recordInstallation(db, { settings, keyring }, CHAIN_ID, start));
  await store.close();
  return readFileSync(path);
}

/** A new installation in a SQLite file. `committed` is a second connection, which sees no open transaction. */
export async function openDatabase(settings: Settings, start: BlockId) {
  const folder = mkdtempSync(join(tmpdir(), "simulation-"));
  const path = join(folder, "service.db");
  firstStart ??= await install(path, settings, start);
  writeFileSync(path, firstStart);
  const store = await openStore(path);
  // The process is what crashes here, never the machine, so no commit has to wait for the disk.
  await sql`pragma synchronous = off`.execute(store.db);
  const tokens = settings.tokens.map(({ address }) => ({
    asset: address,
    symbol: "T",
    decimals: TOKEN_DECIMALS,
  }));
  await store.write((db) => recordTokens(db, tokens));
  const committed = new Database(path, { readonly: true });
  async function remove() {
    committed.close();
    await store.close();
    rmSync(folder, { recursive: true });
  }
  return { store, committed, remove };
}
