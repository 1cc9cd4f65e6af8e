import type { BlockId } from "../../core/chain/blocks.js";
import { readInstallation } from "../../core/installation/state.js";
import { min, sum } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import type { EntryRow } from "../tables.js";
import { findEntries, type Holding, inferredEntries, repost } from "./journal.js";
import { type Credit, entryId } from "./movements.js";

// Entries that no block shows, and that are worked out from a balance.

/** The first id of that block and holding that no entry has. */
export async function nextInferredId(db: Db, block: BlockId, holding: Holding): Promise<string> {
  const { chain_id } = await readInstallation(db);
  for (let ordinal = 0; ; ordinal++) {
    const id = entryId(chain_id, `balance-${block.hash}`, holding, ordinal);
    if ((await findEntries(db, [{ id }])).size === 0) return id;
  }
}

export function inferredCredit(id: string, { address, asset }: Holding, amount: bigint): Credit {
  const unseen = { hash: null, inferred: true, source: "balance", sender: null } as const;
  return { id, address, asset, amount, kind: "deposit", verified: true, ...unseen };
}

/** What has gone missing with no transaction to show for it, from a block on. Newest first. */
export async function lacksOf(db: Db, holding: Holding, fromBlock = 0): Promise<EntryRow[]> {
  return (await inferredEntries(db, holding, fromBlock)).filter(({ kind }) => kind === "outflow");
}

export function totalOf(rows: readonly { amount: string | bigint }[]): bigint {
  return sum(rows.map(({ amount }) => BigInt(amount)));
}

/** Takes back up to `amount` of these lacks. Returns how much that was. */
export async function undoLacks(db: Db, lacks: readonly EntryRow[], amount: bigint): Promise<bigint> {
  let undone = 0n;
  for (const lack of lacks) {
    const part = min(amount - undone, BigInt(lack.amount));
    if (part > 0n) await repost(db, lack, BigInt(lack.amount) - part);
    undone += part;
  }
  return undone;
}

/** The amounts of the sweeps that are booked and may never have happened, newest first. */
export async function guessedSweeps(db: Db, { address, asset }: Holding): Promise<bigint[]> {
  const guesses = await db
    .selectFrom("entries")
    .select("amount")
    .where("address", "=", address)
    .where("asset", "=", asset)
    .where("guessed", "=", 1)
    .orderBy("block_number", "desc")
    .execute();
  return guesses.map(({ amount }) => BigInt(amount));
}

/** The amount of a guessed sweep, if a surplus can be its money. Its fee may be missing from that. */
export async function doubtedSweep(db: Db, holding: Holding, surplus: bigint): Promise<bigint | undefined> {
  return (await guessedSweeps(db, holding)).find((amount) => 2n * surplus >= amount);
}
