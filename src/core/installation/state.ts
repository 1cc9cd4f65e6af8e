import type { BlockId, MaybeDated } from "../chain/blocks.js";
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

/** In Unix seconds. Null for a block that is not remembered with its time. */
export async function timeAt(db: Db, number: number): Promise<number | null> {
  const block = await db.selectFrom("blocks").select("time").where("number", "=", number).executeTakeFirst();
  return block?.time ?? null;
}

/** Undefined before the first start. */
export function findInstallation(db: Db): Promise<InstallationRow | undefined> {
  return db.selectFrom("installation").selectAll().executeTakeFirst();
}

export async function updateInstallation(db: Db, changes: Partial<InstallationRow>): Promise<void> {
  await db.updateTable("installation").set(changes).execute();
}

export async function addPool(db: Db, address: Address): Promise<void> {
  await db
    .insertInto("pools")
    .values({ address, created_at: Date.now() })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

export async function rememberBlock(db: Db, { number, hash, timestamp }: MaybeDated): Promise<void> {
  await db
    .insertInto("blocks")
    .values({ number, hash, time: timestamp ?? null })
    .execute();
}

export async function forgetBlocks(db: Db, comparison: "<" | ">=", number: number): Promise<void> {
  await db.deleteFrom("blocks").where("number", comparison, number).execute();
}

/** Makes the two rows. Scanning begins after `start`. */
export async function insertInstallation(
  db: Db,
  identity: Pick<InstallationRow, "wallet_id" | "chain_id" | "xpub" | "pool" | "auth_fingerprint">,
  start: BlockId,
): Promise<void> {
  const now = Date.now();
  await db
    .insertInto("installation")
    .values({
      id: 1,
      ...identity,
      start_block: start.number,
      next_index: 0,
      counter_floor: 0,
      created_at: now,
    })
    .execute();
  await db
    .insertInto("progress")
    .values({
      id: 1,
      scanned_number: start.number,
      scanned_hash: start.hash,
      confirmed_number: -1,
      head_number: start.number,
      head_changed_at: now,
      checked_number: -1,
      checked_seq: 0,
      tank_low: 0,
      unlisted_number: -1,
    })
    .execute();
  await rememberBlock(db, start);
  await addPool(db, identity.pool);
}

export async function hasInstallation(db: Db): Promise<boolean> {
  return (await db.selectFrom("installation").select("id").execute()).length > 0;
}
