import { sql } from "kysely";
import { readProgress, updateProgress } from "../../core/installation/state.js";
import type { Address, Asset } from "../../core/primitives.js";
import { unindexed } from "../../core/store/filters.js";
import type { Db } from "../../core/store/schema.js";
import type { Holding } from "../ledger/journal.js";
import { sumByAsset } from "../ledger/sum-by-asset.js";
import type { DepositRow, HoldReason } from "../tables.js";

// The hold on a deposit's row. What that means for its sweep is in `holds/holds.ts`.

/** `blocked` is undefined where no list is set. */
export function screen(sender: Address | null, blocked: ReadonlySet<Address> | undefined): HoldReason | null {
  if (!blocked) return null;
  if (!sender) return "unknown_sender";
  return blocked.has(sender) ? "blocked_sender" : null;
}

/** A `balance` deposit has no hash to be known by. So it may be any held one that a reorg took, mined again. */
export async function reasonOfLostHold(db: Db, { address, asset }: Holding): Promise<HoldReason | null> {
  const lost = await db
    .selectFrom("deposits")
    .select("hold_reason")
    .where("held", "=", sql.lit(1 as const))
    .where("address", "=", address)
    .where((eb) => unindexed(eb.and([eb("status", "=", "FAILED"), eb("asset", "=", asset)])))
    .limit(1)
    .executeTakeFirst();
  return lost?.hold_reason ?? null;
}

/** Has the worker drop whatever it is signing, since that was decided without this change. */
export async function noteHoldChange(db: Db): Promise<void> {
  await updateProgress(db, { hold_changes: ((await readProgress(db)).hold_changes ?? 0) + 1 });
}

export function findDepositRow(db: Db, id: string): Promise<DepositRow | undefined> {
  return db.selectFrom("deposits").selectAll().where("id", "=", id).executeTakeFirst();
}

/** A held deposit is listed, however small. The caller revises them. */
export async function markHeld(db: Db, ids: readonly string[], reason: HoldReason): Promise<void> {
  await db
    .updateTable("deposits")
    .set({ held: 1, hold_reason: reason, dust: 0 })
    .where("id", "in", ids)
    .execute();
}

export async function markReleased(db: Db, ids: readonly string[]): Promise<void> {
  await db.updateTable("deposits").set({ held: 0 }).where("id", "in", ids).execute();
}

/** Pending ones too. One that a stranger has flushed is no longer there to be kept. */
function selectKept(db: Db) {
  return db
    .selectFrom("deposits")
    .where("held", "=", sql.lit(1 as const))
    .where((eb) => unindexed(eb.and([eb("status", "!=", "FAILED"), eb("sweep_id", "is", null)])));
}

export function heldAt(
  db: Db,
  addresses: readonly Address[],
): Promise<Pick<DepositRow, "address" | "asset" | "amount" | "status">[]> {
  return selectKept(db)
    .select(["address", "asset", "amount", "status"])
    .where("address", "in", addresses)
    .execute();
}

export async function countHeld(db: Db): Promise<number> {
  const { count } = await selectKept(db)
    .select(db.fn.countAll<number>().as("count"))
    .executeTakeFirstOrThrow();
  return count;
}

/** The confirmed ones. */
export function sumHeld(db: Db): Promise<Map<Asset, bigint>> {
  const confirmed = selectKept(db)
    .select(["asset", "amount"])
    .where((eb) => unindexed(eb("status", "=", "SUCCESS")));
  // Adding "" keeps the planner from reading every deposit in the order of assets.
  return sumByAsset(db, sql`select asset || '' as asset, amount from ${confirmed} as held`);
}

/** Those that are not held, and that no signed sweep has: they go to the pool once a worker runs. */
export function selectUnswept(db: Db) {
  return db
    .selectFrom("deposits")
    .where("held", "=", 0)
    .where("status", "!=", "FAILED")
    .where((eb) =>
      eb("sweep_id", "is", null).or(
        "sweep_id",
        "in",
        eb.selectFrom("sweeps").select("id").where("status", "=", "WAITING"),
      ),
    );
}
