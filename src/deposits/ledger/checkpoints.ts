import type { Db } from "../../core/store/schema.js";

export type Sums = ReadonlyMap<string, bigint>;

export interface Checkpoint {
  readonly number: number;
  readonly sums: Sums;
}

const BEGINNING: Checkpoint = { number: -1, sums: new Map() };

/** The newest one at or before a block. */
export async function checkpointAt(db: Db, blockNumber: number): Promise<Checkpoint> {
  const row = await db
    .selectFrom("checkpoints")
    .selectAll()
    .where("block_number", "<=", blockNumber)
    .orderBy("block_number", "desc")
    .limit(1)
    .executeTakeFirst();
  if (!row) return BEGINNING;
  const sums = Object.entries<string>(JSON.parse(row.sums));
  return { number: row.block_number, sums: new Map(sums.map(([name, amount]) => [name, BigInt(amount)])) };
}

export async function saveCheckpoint(db: Db, { number, sums }: Checkpoint): Promise<void> {
  const amounts = Object.fromEntries([...sums].map(([name, amount]) => [name, amount.toString()]));
  await db
    .insertInto("checkpoints")
    .values({ block_number: number, sums: JSON.stringify(amounts) })
    .execute();
}

/** Call with every change to either journal. */
export async function dropCheckpointsFrom(db: Db, blockNumber: number): Promise<void> {
  await db.deleteFrom("checkpoints").where("block_number", ">=", blockNumber).execute();
}
