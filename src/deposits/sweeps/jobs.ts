import type { Db } from "../../core/store/schema.js";
import type { AddressRow } from "../tables.js";
import { MOVING_ACTIONS } from "./follow-ups.js";
import type { SweepRow } from "./tables.js";

/** A sweep with what is needed of its address. */
export type Job = SweepRow & Pick<AddressRow, "hd_index" | "kind" | "pool" | "origin">;

function selectJobs(db: Db) {
  return db
    .selectFrom("sweeps")
    .innerJoin("addresses", "addresses.address", "sweeps.address")
    .selectAll("sweeps")
    .select(["addresses.hd_index", "addresses.kind", "addresses.pool", "addresses.origin"]);
}

/** New and woken sweeps come first, and the rest in turn. One that is still being handed its deposits has to wait. */
export function dueJobs(db: Db, headNumber: number, limit: number): Promise<Job[]> {
  const moving = db.selectFrom("follow_ups").select("address").where("action", "in", MOVING_ACTIONS);
  return selectJobs(db)
    .where("sweeps.status", "=", "WAITING")
    .where("sweeps.due_block", "<=", headNumber)
    .where("sweeps.address", "not in", moving)
    .orderBy("sweeps.due_block")
    .orderBy("sweeps.seq")
    .limit(limit)
    .execute();
}

/** The sweeps that these transactions still carry out. */
export function pendingJobs(db: Db, transactionIds: readonly number[]): Promise<Job[]> {
  return selectJobs(db)
    .where("sweeps.transaction_id", "in", transactionIds)
    .where("sweeps.status", "=", "PENDING")
    .execute();
}
