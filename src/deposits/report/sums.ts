import type { Db } from "../../core/store/schema.js";
import { checkpointAt, type Sums, saveCheckpoint } from "../ledger/checkpoints.js";
import { blockOfEntry, sumEntries } from "../ledger/queries.js";
import { sumTankEntries } from "../tank/journal.js";

/** No report has to add up much more than twice this many, however long its period or the history. */
const ENTRIES_PER_CHECKPOINT = 5_000;

export function combine(sums: Sums, others: Iterable<[string, bigint]>, sign = 1n): Sums {
  const result = new Map(sums);
  for (const [name, amount] of others) result.set(name, (result.get(name) ?? 0n) + sign * amount);
  return result;
}

/** Both journals, from their beginning to the end of a block. */
export async function sumsAt(db: Db, blockNumber: number): Promise<Sums> {
  const { number, sums } = await checkpointAt(db, blockNumber);
  return combine(sums, [
    ...(await sumEntries(db, number, blockNumber)),
    ...(await sumTankEntries(db, number, blockNumber)),
  ]);
}

/** The block for the next checkpoint, if one is due up to block `last`. */
export async function nextCheckpoint(db: Db, last: number): Promise<number | undefined> {
  const newest = await checkpointAt(db, Number.MAX_SAFE_INTEGER);
  const number = await blockOfEntry(db, newest.number, ENTRIES_PER_CHECKPOINT);
  return number !== undefined && number <= last ? number : undefined;
}

/** Call in a write transaction. */
export async function addCheckpoint(db: Db, number: number): Promise<void> {
  await saveCheckpoint(db, { number, sums: await sumsAt(db, number) });
}
