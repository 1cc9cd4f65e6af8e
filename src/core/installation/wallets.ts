import type { Settings } from "../config/settings.js";
import { SettingsError } from "../errors.js";
import type { Address } from "../primitives.js";
import type { Db } from "../store/schema.js";
import type { InstallationRow } from "../store/tables/installation.js";
import { inWallet } from "../store/wallet-tables.js";
import { listWallets, readEarlyHold, setEarlyHold } from "../store/wallets.js";
import { MAIN } from "../wallets.js";
import { findInstallation, readPools, updateInstallation } from "./state.js";

// What a wallet needs to know of the others. `db` may be any wallet's.

/** Those of the settings, without the one that the settings are for. */
export function otherWallets({ walletId, wallets }: Pick<Settings, "walletId" | "wallets">): string[] {
  return wallets.map(({ id }) => id).filter((id) => id !== walletId);
}

/** Those that have had their first start, whether `CHAINS` names them or not. `main` is the first. */
export async function readInstallations(db: Db): Promise<InstallationRow[]> {
  const rows: InstallationRow[] = [];
  for (const id of [MAIN, ...(await listWallets(db))]) {
    const row = await findInstallation(inWallet(db, id));
    if (row) rows.push(row);
  }
  return rows;
}

/** Every wallet's present and earlier pools. */
export async function readAllPools(db: Db): Promise<Address[]> {
  const pools: Address[] = [];
  for (const id of [MAIN, ...(await listWallets(db))]) pools.push(...(await readPools(inWallet(db, id))));
  return pools;
}

export async function readNextIndex(db: Db): Promise<number> {
  return (await findInstallation(inWallet(db, MAIN)))?.next_index ?? 0;
}

/** It never falls. Call in a write transaction. */
export async function raiseNextIndex(db: Db, index: number): Promise<void> {
  await inWallet(db, MAIN)
    .updateTable("installation")
    .set({ next_index: index })
    .where("next_index", "<", index)
    .execute();
}

export async function readHold(db: Db, id: string): Promise<InstallationRow["hold"]> {
  const recorded = await findInstallation(inWallet(db, id));
  return recorded ? recorded.hold : readEarlyHold(db, id);
}

/** What keeps a wallet from booking. A used address that `main` has found is missing from every wallet's view. */
export async function holdOn(db: Db, { wallet_id, hold }: InstallationRow): Promise<InstallationRow["hold"]> {
  if (hold || wallet_id === MAIN) return hold;
  return (await readHold(db, MAIN)) === "used" ? "used" : null;
}

/** Also before the wallet's first start. Call in a write transaction. */
export async function setHold(db: Db, id: string, hold: InstallationRow["hold"]): Promise<void> {
  const books = inWallet(db, id);
  if (await findInstallation(books)) await updateInstallation(books, { hold });
  else await setEarlyHold(db, id, hold);
}

/** No wallet then hands out or scans anything until `recover` has run for it. Call in a write transaction. */
export async function markAsBackup(db: Db, furtherIds: readonly string[]): Promise<void> {
  for (const id of [MAIN, ...furtherIds]) await setHold(db, id, "backup");
}

/** For a command's `--wallet`. */
export async function refuseUnknownWallet(db: Db, id: string): Promise<void> {
  const ids = (await readInstallations(db)).map(({ wallet_id }) => wallet_id);
  if (ids.includes(id)) return;
  throw new SettingsError([
    `The wallet ${id} has not had its first start. This database has: ${ids.join(", ")}.`,
  ]);
}
