import type { Db } from "../../core/store/schema.js";

// Anyone can send an address any number of deposits. So a write transaction confirms or revises only so many
// of them, beyond those of the block in hand, and leaves the rest to the next.

const DEPOSITS_PER_WRITE = 250;

const allowances = new WeakMap<Db, number>();

/** `db` is the transaction. */
export function allowanceOf(db: Db): number {
  return allowances.get(db) ?? DEPOSITS_PER_WRITE;
}

export function spendAllowance(db: Db, count: number): void {
  allowances.set(db, Math.max(0, allowanceOf(db) - count));
}
