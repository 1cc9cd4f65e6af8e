import type { BlockId } from "../chain/blocks.js";
import { post, unpost } from "../ledger/journal.js";
import type { Credit } from "../ledger/movements.js";
import { insertRows, nextSeq } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import { readInstallation } from "../store/state.js";
import type { DepositRow } from "../store/tables/ledger.js";
import { revise } from "./revise.js";

export function idsOf(deposits: readonly { id: string }[]): string[] {
  return deposits.map((deposit) => deposit.id);
}

/** Books new deposits as pending. One that a reorg took, and that is mined again, gets its old row back. */
export async function recordDeposits(db: Db, block: BlockId, credits: readonly Credit[]): Promise<void> {
  if (credits.length === 0) return;
  // The journal's primary key refuses a deposit that is already credited.
  await post(db, block.number, credits);
  const { hold } = await readInstallation(db);
  const known = new Set(
    idsOf(await db.selectFrom("deposits").select("id").where("id", "in", idsOf(credits)).execute()),
  );
  const firstSeq = await nextSeq(db, "deposits");
  const rows: DepositRow[] = [];
  for (const { id, address, asset, amount, source, hash, sender, verified } of credits) {
    const seen = {
      amount: amount.toString(),
      status: "PENDING",
      source,
      sender,
      block_number: block.number,
      block_hash: block.hash,
      verified: verified ? 1 : 0,
      sweep_id: null,
    } as const;
    if (known.has(id)) {
      await db.updateTable("deposits").set(seen).where("id", "=", id).execute();
    } else {
      const silent = hold === "recovering" && source === "balance" ? 1 : 0;
      rows.push({
        seq: firstSeq + rows.length,
        id,
        address,
        asset,
        hash,
        revision: 0,
        silent,
        created_at: Date.now(),
        ...seen,
      });
    }
  }
  await insertRows(db, "deposits", rows);
  await revise(db, idsOf(credits), "deposit.pending");
}

/** Returns the deposits that succeed now. The caller gives them a sweep, and then announces them. */
export function confirmDeposits(db: Db, confirmedNumber: number): Promise<DepositRow[]> {
  return db
    .updateTable("deposits")
    .set({ status: "SUCCESS" })
    .where("status", "=", "PENDING")
    .where("block_number", "<=", confirmedNumber)
    .where("verified", "=", 1)
    .returningAll()
    .execute();
}

/** Fails the deposits of blocks that a reorg took, and returns them as they were before. */
export async function failDepositsAfter(db: Db, blockNumber: number): Promise<DepositRow[]> {
  const lost = await db
    .selectFrom("deposits")
    .selectAll()
    .where("block_number", ">", blockNumber)
    .where("status", "!=", "FAILED")
    .execute();
  await failDeposits(db, idsOf(lost));
  return lost;
}

async function failDeposits(db: Db, ids: readonly string[]): Promise<void> {
  await db.updateTable("deposits").set({ status: "FAILED", sweep_id: null }).where("id", "in", ids).execute();
  await revise(db, ids, "deposit.failed");
}

export function unverifiedDeposits(db: Db): Promise<DepositRow[]> {
  return db
    .selectFrom("deposits")
    .selectAll()
    .where("status", "=", "PENDING")
    .where("verified", "=", 0)
    .orderBy("seq")
    .execute();
}

/** Fixes a pending deposit's amount at what the address really gained. With nothing gained, it fails. */
export async function verifyDeposit(db: Db, deposit: DepositRow, gained: bigint): Promise<void> {
  const { id, address, asset, hash, amount, block_number } = deposit;
  if (gained !== BigInt(amount)) {
    await unpost(db, id);
    if (gained === 0n) return failDeposits(db, [id]);
    await post(db, block_number, [{ id, address, asset, hash, kind: "deposit", amount: gained }]);
  }
  await db
    .updateTable("deposits")
    .set({ verified: 1, amount: gained.toString() })
    .where("id", "=", id)
    .execute();
  await revise(db, [id]);
}
