import type { Address, Hex } from "../primitives.js";
import type { Db } from "../store/schema.js";
import type { InstallationRow, ProgressRow } from "../store/tables/installation.js";

/** Both rows exist from the first start on. */
export function readInstallation(db: Db): Promise<InstallationRow> {
  return db.selectFrom("installation").selectAll().executeTakeFirstOrThrow();
}

export function readProgress(db: Db): Promise<ProgressRow> {
  return db.selectFrom("progress").selectAll().executeTakeFirstOrThrow();
}

export async function updateProgress(db: Db, changes: Partial<ProgressRow>): Promise<void> {
  await db.updateTable("progress").set(changes).execute();
}

/** The present pool and every earlier one. */
export async function readPools(db: Db): Promise<Address[]> {
  const rows = await db.selectFrom("pools").select("address").orderBy("created_at").execute();
  return rows.map((row) => row.address);
}

/** The block that includes a transaction is its first confirmation. */
export function confirmationsAt(scannedNumber: number, blockNumber: number | null): number {
  return blockNumber === null ? 0 : Math.max(0, scannedNumber - blockNumber + 1);
}

/** Undefined for a block that is not scanned, or too old to be remembered. */
export async function hashAt(db: Db, number: number): Promise<Hex | undefined> {
  return (await db.selectFrom("blocks").select("hash").where("number", "=", number).executeTakeFirst())?.hash;
}
