import type { Findings } from "../../core/findings.js";
import { NATIVE } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import type { Holding } from "../ledger/journal.js";
import type { Scope } from "./scope.js";

// What the audit has to say of holds and salvages.

export async function wasSalvagedBeforeListing(
  db: Db,
  { address, asset }: Holding,
  blockNumber: number,
): Promise<boolean> {
  if (asset === NATIVE) return false;
  const salvages = await db
    .selectFrom("salvages")
    .innerJoin("assets", "assets.asset", "salvages.token")
    .select("id")
    .where("address", "=", address)
    .where("token", "=", asset)
    .where("block_number", ">=", blockNumber)
    .where("listed_block", ">=", blockNumber)
    .execute();
  return salvages.length > 0;
}

/** The check of blocks has compared each used nonce with the chain, so a salvage's row need only match one. */
export async function checkHoldsAndSalvages(
  { db, block, gasTank, pools }: Scope,
  findings: Findings,
): Promise<void> {
  const salvages = await db
    .selectFrom("salvages")
    .leftJoin("used_nonces", (join) =>
      join
        .onRef("used_nonces.block_number", "=", "salvages.block_number")
        .onRef("used_nonces.hash", "=", "salvages.hash"),
    )
    .select(["id", "address", "pool", "sender"])
    .where("status", "=", "SUCCESS")
    .where((eb) => eb("salvages.block_number", "<=", block.number).or("salvages.block_number", "is", null))
    .execute();
  for (const { id, address, pool, sender } of salvages) {
    const row = `salvage ${id}`;
    if (!sender || (sender !== address && sender !== gasTank))
      findings.add([
        { row, message: "it succeeded, but neither its address nor the gas tank sent its transaction" },
      ]);
    if (!pool || !pools.includes(pool)) findings.add([{ row, message: "it did not pay a pool" }]);
  }
  const moved = await db
    .selectFrom("deposits")
    .innerJoin("sweeps", "sweeps.id", "deposits.sweep_id")
    .select("deposits.id")
    .where("held", "=", 1)
    .where("sweeps.status", "!=", "FAILED")
    .execute();
  for (const { id } of moved)
    findings.doubt(
      "held deposits that reached the pool all the same, as by a stranger's flush",
      `deposit ${id}`,
    );
}
