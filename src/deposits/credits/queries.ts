import { sql } from "kysely";
import type { Address, Asset } from "../../core/primitives.js";
import { unindexed } from "../../core/store/filters.js";
import { type Page, type PageRequest, readPage } from "../../core/store/paging.js";
import { nextSeq } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import { countByStatus } from "../count-by-status.js";
import { sumByAsset } from "../ledger/sum-by-asset.js";
import type { SweepStatus } from "../sweeps/tables.js";
import type { DepositRow } from "../tables.js";

// What other parts need to know of deposits.

export async function unconfirmedInNoSweep(
  db: Db,
  addresses: readonly Address[],
): Promise<Pick<DepositRow, "address" | "asset" | "amount">[]> {
  const pending = await db
    .selectFrom("deposits")
    .select(["address", "asset", "amount", "sweep_id"])
    .where("status", "=", "PENDING")
    .where("address", "in", addresses)
    .execute();
  return pending.filter((deposit) => !deposit.sweep_id);
}

const CLAIMABLE = [
  "id",
  "seq",
  "asset",
  "amount",
  "status",
  "hash",
  "block_number",
  "sweep_id",
  "held",
] as const;
export type Claimable = Pick<DepositRow, (typeof CLAIMABLE)[number]>;

/** The address's deposits that are in no sweep, and those of the given sweeps. Failed ones too. */
export async function claimableDeposits(
  db: Db,
  address: Address,
  sweepIds: readonly string[],
): Promise<Claimable[]> {
  const deposits = db.selectFrom("deposits").select(CLAIMABLE);
  const inNoSweep = await deposits.where("sweep_id", "is", null).where("address", "=", address).execute();
  return [...inNoSweep, ...(await deposits.where("sweep_id", "in", sweepIds).execute())];
}

/** Whether any of them is of this block or a later one. */
export async function sweepHasDepositsFrom(db: Db, sweepId: string, blockNumber: number): Promise<boolean> {
  const newer = await db
    .selectFrom("deposits")
    .select("id")
    .where("block_number", ">=", blockNumber)
    .where((eb) => unindexed(eb("sweep_id", "=", sweepId)))
    .limit(1)
    .execute();
  return newer.length > 0;
}

export async function sweepHasDeposits(db: Db, sweepId: string): Promise<boolean> {
  return (
    (await db.selectFrom("deposits").select("id").where("sweep_id", "=", sweepId).limit(1).execute()).length >
    0
  );
}

/** Those that a flush took along before their confirmation. Unlike all of a sweep's deposits, they are never many. */
export function unconfirmedDepositsOf(
  db: Db,
  sweepIds: readonly string[],
): Promise<Pick<DepositRow, "id" | "sweep_id">[]> {
  return db
    .selectFrom("deposits")
    .select(["id", "sweep_id"])
    .where("status", "=", "PENDING")
    .where((eb) => unindexed(eb("sweep_id", "in", sweepIds)))
    .execute();
}

/** Null for a sweep that has no deposits. */
export async function newestDepositBlock(db: Db, sweepId: string): Promise<number | null> {
  // Adding 0 keeps the planner from walking every deposit in the order of blocks.
  const { newest } = await db
    .selectFrom("deposits")
    .select((eb) => eb.fn.max<number | null>(sql`block_number + 0`).as("newest"))
    .where("sweep_id", "=", sweepId)
    .executeTakeFirstOrThrow();
  return newest;
}

export function depositsOfSweeps(
  db: Db,
  sweepIds: readonly string[],
  limit: number,
): Promise<{ id: string }[]> {
  return db.selectFrom("deposits").select("id").where("sweep_id", "in", sweepIds).limit(limit).execute();
}

/** A subquery: every address that has ever had a deposit. */
export function selectPaidAddresses(db: Db) {
  return db.selectFrom("deposits").select("address");
}

/** The deposits that may have events, each with the state of its sweep. */
export function readAnnounceable(
  db: Db,
  page: PageRequest,
): Promise<Page<DepositRow & { sweep_status: SweepStatus | null; sweep_block: number | null }>> {
  const deposits = db
    .selectFrom("deposits")
    .leftJoin("sweeps", "sweeps.id", "deposits.sweep_id")
    .selectAll("deposits")
    .select(["sweeps.status as sweep_status", "sweeps.block_number as sweep_block"])
    .where("silent", "=", 0)
    .where("dust", "=", 0);
  return readPage(deposits, "deposits.seq", page);
}

/** Whether some `balance` deposits have not failed, and all of those are silent. */
export async function hasOnlySilentBalanceDeposits(db: Db): Promise<boolean> {
  const rows = await db
    .selectFrom("deposits")
    .select("silent")
    .distinct()
    .where("source", "=", "balance")
    .where("status", "!=", "FAILED")
    .execute();
  return rows.length > 0 && rows.every(({ silent }) => silent);
}

/** Whether any deposit after a block has an id that depends on the node's traces. Silent and failed ones do not count. */
export async function hasTraceDependentDeposits(
  db: Db,
  afterBlock: number,
  createdBefore: number | undefined,
): Promise<boolean> {
  let query = db
    .selectFrom("deposits")
    .select("id")
    .where("block_number", ">", afterBlock)
    .where("source", "in", ["internal", "balance"])
    .where("status", "!=", "FAILED")
    .where("silent", "=", 0);
  if (createdBefore !== undefined) query = query.where("created_at", "<", createdBefore);
  return (await query.limit(1).executeTakeFirst()) !== undefined;
}

export async function hasInternalDeposits(db: Db): Promise<boolean> {
  const rows = await db
    .selectFrom("deposits")
    .select("id")
    .where("source", "=", "internal")
    .limit(1)
    .execute();
  return rows.length > 0;
}

/** Oldest first, and without failed ones. */
export function silentDeposits(
  db: Db,
): Promise<{ id: string; address: Address; asset: Asset; amountRaw: string; blockNumber: number }[]> {
  return db
    .selectFrom("deposits")
    .select(["id", "address", "asset", "amount as amountRaw", "block_number as blockNumber"])
    .where("silent", "=", 1)
    .where("status", "!=", "FAILED")
    .orderBy("seq")
    .execute();
}

/** Rows are numbered from 1 and never deleted, so this is also the last `seq`. */
export async function countDeposits(db: Db): Promise<number> {
  return (await nextSeq(db, "deposits")) - 1;
}

export function sumPendingDeposits(db: Db): Promise<Map<Asset, bigint>> {
  return sumByAsset(db, sql`select asset, amount from ${sql.table("deposits")} where status = 'PENDING'`);
}

/** Counts those that have not failed by when they were made. Step 0 begins in 1970, and empty steps are left out. */
export function countDepositsByStep(
  db: Db,
  stepMs: number,
  firstStep: number,
): Promise<{ step: number; count: number }[]> {
  return db
    .selectFrom("deposits")
    .select(({ fn }) => [
      sql<number>`created_at / ${sql.lit(stepMs)}`.as("step"),
      fn.countAll<number>().as("count"),
    ])
    .where("created_at", ">=", firstStep * stepMs)
    .where("status", "!=", "FAILED")
    .groupBy("step")
    .execute();
}

export function countDepositsByStatus(db: Db): Promise<Map<string, number>> {
  return countByStatus(db, "deposits", ["PENDING", "FAILED"]);
}

/** A subquery. */
export function selectDepositBlocks(db: Db) {
  return db.selectFrom("deposits").select("block_number");
}
