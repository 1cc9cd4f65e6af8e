import { sql } from "kysely";
import type { Address, Asset, Hex } from "../../core/primitives.js";
import { unindexed } from "../../core/store/filters.js";
import { nextSeq } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import type { TransactionRow } from "../../core/store/tables/sender.js";
import { countByStatus } from "../count-by-status.js";
import type { Holding } from "../ledger/journal.js";
import { sumByAsset } from "../ledger/sum-by-asset.js";
import type { SweepRow, SweepStatus } from "./tables.js";

// What other parts need to know of sweeps.

/** Open sweeps that have a reason, the oldest group first. `detail` is that of one sweep in the group. */
export function countByReason(
  db: Db,
  status: "WAITING" | "PENDING",
): Promise<{ reason: string; count: number; detail: string | null; since: number }[]> {
  return db
    .selectFrom("sweeps")
    .select(({ fn }) => [
      "reason",
      fn.countAll<number>().as("count"),
      fn.max<string | null>("detail").as("detail"),
      fn.min<number>("created_at").as("since"),
    ])
    .where("status", "=", status)
    .where("reason", "is not", null)
    .$narrowType<{ reason: string }>()
    .groupBy("reason")
    .orderBy("since")
    .execute();
}

/** When the oldest sweep with this status was made. */
export async function oldestSweep(db: Db, status: SweepStatus): Promise<number | undefined> {
  const row = await db
    .selectFrom("sweeps")
    .select("created_at")
    .where("status", "=", status)
    .orderBy("seq")
    .limit(1)
    .executeTakeFirst();
  return row?.created_at;
}

/** Whatever has become of them. */
export function sweepsSignedInto(db: Db, transactionId: number): Promise<SweepRow[]> {
  return db.selectFrom("sweeps").selectAll().where("transaction_id", "=", transactionId).execute();
}

/** Rows are numbered from 1 and never deleted, so this is also the last `seq`. */
export async function countSweeps(db: Db): Promise<number> {
  return (await nextSeq(db, "sweeps")) - 1;
}

/** Where the last sweep was mined that seemed to move nothing. */
export async function lastFailedSweepBlock(db: Db, { address, asset }: Holding): Promise<number | undefined> {
  const last = await db
    .selectFrom("sweeps")
    .innerJoin("transactions", "transactions.seq", "sweeps.transaction_id")
    .select("mined_block")
    .where("address", "=", address)
    .where("status", "=", "FAILED")
    .where("reason", "=", "reverted")
    .where("asset", "=", asset)
    .orderBy("sweeps.seq", "desc")
    .limit(1)
    .executeTakeFirst();
  return last?.mined_block ?? undefined;
}

/** A key's sweep of coin is a deposit less a fee, which no payment equals by chance. */
export async function isAmountOfSweep(db: Db, address: Address, amount: bigint): Promise<boolean> {
  const sweep = await db
    .selectFrom("sweeps")
    .select("id")
    .where("address", "=", address)
    .where("block_number", "is not", null)
    .where("amount", "=", amount.toString())
    .whereRef("gross", "!=", "amount")
    .where((eb) =>
      eb.exists(
        eb.selectFrom("addresses").select("seq").where("address", "=", address).where("kind", "=", "key"),
      ),
    )
    .limit(1)
    .executeTakeFirst();
  return sweep !== undefined;
}

/** The block that used the nonce of the sweep with this hash. */
export async function minedBlockOfSweep(db: Db, hash: Hex): Promise<number | undefined> {
  const sweep = await db
    .selectFrom("sweeps")
    .innerJoin("transactions", "transactions.seq", "sweeps.transaction_id")
    .select("mined_block")
    .where("hash", "=", hash)
    .executeTakeFirst();
  return sweep?.mined_block ?? undefined;
}

export function pendingSweeps(db: Db): Promise<{ id: string }[]> {
  return db.selectFrom("sweeps").select("id").where("status", "=", "PENDING").execute();
}

/** Until a sweep is signed, its `amount` is the sum of its deposits. */
export function sumWaitingSweeps(db: Db): Promise<Map<Asset, bigint>> {
  return sumByAsset(db, sql`select asset, amount from ${sql.table("sweeps")} where status = 'WAITING'`);
}

/** Those that are signed, which is when a sweep's `gross` is set. */
export function sumUnminedSweeps(db: Db): Promise<Map<Asset, bigint>> {
  return sumByAsset(
    db,
    sql`select asset, gross as amount from ${sql.table("sweeps")} where block_number is null and status = 'PENDING'`,
  );
}

export function countSweepsByStatus(db: Db): Promise<Map<string, number>> {
  return countByStatus(db, "sweeps", ["WAITING", "PENDING", "FAILED"]);
}

/** Newest first, and without failed ones. */
export function latestSignedSweeps(
  db: Db,
  address: Address,
  limit: number,
): Promise<Pick<SweepRow, "hash" | "block_number" | "transaction_id">[]> {
  return db
    .selectFrom("sweeps")
    .select(["hash", "block_number", "transaction_id"])
    .where("address", "=", address)
    .where((eb) => unindexed(eb("status", "in", ["PENDING", "SUCCESS"])))
    .orderBy("seq", "desc")
    .limit(limit)
    .execute();
}

export function findSweepRow(db: Db, id: string): Promise<SweepRow | undefined> {
  return db.selectFrom("sweeps").selectAll().where("id", "=", id).executeTakeFirst();
}

/** Of the sweeps that are not confirmed, failed ones included. */
function selectTransactions(db: Db, address: Address) {
  return db
    .selectFrom("sweeps")
    .select("transaction_id")
    .where("address", "=", address)
    .where("status", "in", ["PENDING", "FAILED"]);
}

export async function transactionsOfAddress(db: Db, address: Address): Promise<number[]> {
  return (await selectTransactions(db, address).execute()).flatMap((row) => row.transaction_id ?? []);
}

/** Those that were signed to move it, and are not confirmed. */
export async function transactionsOfDeposit(db: Db, depositId: string, address: Address): Promise<number[]> {
  const rows = await selectTransactions(db, address)
    .innerJoin("sweep_deposits", "sweep_deposits.sweep_id", "sweeps.id")
    .where("deposit_id", "=", depositId)
    .execute();
  return rows.flatMap((row) => row.transaction_id ?? []);
}

/** The gas tank's transactions that were signed to sweep these key addresses, and have not been seen to. */
export function batchesOfKeys(
  db: Db,
  tank: Address,
  addresses: readonly Address[],
): Promise<({ address: Address } & Pick<TransactionRow, "nonce" | "abandoned" | "mined_block">)[]> {
  return db
    .selectFrom("sweeps")
    .innerJoin("transactions", "transactions.seq", "sweeps.transaction_id")
    .select(["address", "transactions.nonce", "abandoned", "mined_block"])
    .where("address", "in", addresses)
    .where("status", "in", ["PENDING", "FAILED"])
    .where((eb) => {
      const own = eb
        .selectFrom("addresses")
        .select("pool")
        .whereRef("addresses.address", "=", "sweeps.address");
      return unindexed(
        eb.and([eb("block_number", "is", null), eb("sender", "=", tank), eb(own, "is", null)]),
      );
    })
    .execute();
}
