import { sql } from "kysely";
import { groupBy } from "../../core/collections.js";
import { readAssets } from "../../core/installation/assets.js";
import { type Address, type Asset, type Hex, min, sum } from "../../core/primitives.js";
import { insertRows } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import { dateBlock } from "../dating/block-times.js";
import type { EntryKind, EntryRow } from "../tables.js";
import { dropCheckpointsFrom } from "./checkpoints.js";

export interface Holding {
  readonly address: Address;
  readonly asset: Asset;
}

export interface Entry extends Holding {
  readonly id: string;
  readonly kind: EntryKind;
  readonly amount: bigint;
  readonly hash: Hex | null;
  readonly inferred?: boolean;
  /** No log or status shows it, so it stands only if the balances bear it out. */
  readonly presumed?: boolean;
  /** It was presumed, and the balances have neither proved it nor ruled it out. */
  readonly guessed?: boolean;
  /** How far the balances may correct the amount. By default they may not. */
  readonly least?: bigint;
  readonly most?: bigint;
  /** Its transaction's place in the block. Withdrawals come after them all. */
  readonly position?: number;
}

export function holdingKey({ address, asset }: Holding): string {
  return address + asset;
}

const GAINS: readonly EntryKind[] = ["deposit", "top_up", "surplus"];

/** What entries add to a balance; negative for what they take. */
export function netOf(entries: readonly { kind: EntryKind; amount: bigint | string }[]): bigint {
  return sum(entries.map(({ kind, amount }) => BigInt(amount) * (GAINS.includes(kind) ? 1n : -1n)));
}

export async function post(db: Db, blockNumber: number, entries: readonly Entry[]): Promise<void> {
  const rows = entries.map(
    ({ id, address, asset, kind, amount, hash, inferred, position, guessed }): EntryRow => ({
      id,
      address,
      asset,
      kind,
      amount: amount.toString(),
      block_number: blockNumber,
      hash,
      inferred: inferred ? 1 : 0,
      position: position ?? null,
      guessed: guessed ? 1 : 0,
    }),
  );
  if (rows.length > 0) await dateBlock(db, { number: blockNumber });
  await insertRows(db, "entries", rows);
  await addToSums(db, rows, 1n);
}

/** Takes back every entry after a block, and returns them. */
export async function unpostAfter(db: Db, blockNumber: number): Promise<EntryRow[]> {
  const rows = await db
    .deleteFrom("entries")
    .where("block_number", ">", blockNumber)
    .returningAll()
    .execute();
  await addToSums(db, rows, -1n);
  return rows;
}

async function unpost(db: Db, id: string): Promise<void> {
  await addToSums(db, await db.deleteFrom("entries").where("id", "=", id).returningAll().execute(), -1n);
}

/** Sums are made here and not in SQL, which would round them. */
async function addToSums(db: Db, rows: readonly EntryRow[], sign: bigint): Promise<void> {
  if (rows.length === 0) return;
  await dropCheckpointsFrom(
    db,
    rows.reduce((first, row) => Math.min(first, row.block_number), Infinity),
  );
  const balances = await readBalances(
    db,
    rows.map((row) => row.address),
  );
  for (const group of groupBy(rows, holdingKey).values()) {
    const { address, asset } = group[0];
    const before = balances(group[0]);
    const forGas = group.filter(({ kind }) => kind === "top_up" || kind === "gas");
    const after = {
      amount: (before.amount + sign * netOf(group)).toString(),
      reserved: (before.reserved + sign * netOf(forGas)).toString(),
    };
    await db
      .insertInto("balances")
      .values({ address, asset, ...after })
      .onConflict((conflict) => conflict.columns(["address", "asset"]).doUpdateSet(after))
      .execute();
  }
  const totals = await db.selectFrom("totals").selectAll().execute();
  for (const group of groupBy(rows, ({ asset, kind }) => asset + kind).values()) {
    const { asset, kind } = group[0];
    const before = totals.find((total) => total.asset === asset && total.kind === kind)?.amount ?? 0;
    const amount = (BigInt(before) + sign * sum(group.map((row) => BigInt(row.amount)))).toString();
    await db
      .insertInto("totals")
      .values({ asset, kind, amount })
      .onConflict((conflict) => conflict.columns(["asset", "kind"]).doUpdateSet({ amount }))
      .execute();
  }
}

export interface Balance {
  readonly amount: bigint;
  /** Top-ups less the gas paid from them. */
  readonly reserved: bigint;
}

/** The booked balances of some addresses, as of the scanned block. */
export async function readBalances(
  db: Db,
  addresses: readonly Address[],
): Promise<(holding: Holding) => Balance> {
  const rows = await db.selectFrom("balances").selectAll().where("address", "in", addresses).execute();
  const byHolding = new Map(rows.map((row) => [holdingKey(row), row]));
  return (holding) => {
    const row = byHolding.get(holdingKey(holding));
    return { amount: BigInt(row?.amount ?? 0), reserved: BigInt(row?.reserved ?? 0) };
  };
}

function raiseOf({ kind, amount, least = amount }: Entry): bigint {
  return kind === "fee" || kind === "gas" ? amount - least : 0n;
}

/**
 * How far one block's posted entries took each holding below 0, at the lowest point: a deposit later in
 * the block cannot have paid for what left before it.
 */
export async function overdraftsBy(
  db: Db,
  entries: readonly Entry[],
): Promise<{ holding: Holding; amount: bigint }[]> {
  const balances = await readBalances(
    db,
    entries.map(({ address }) => address),
  );
  return [...groupBy(entries, holdingKey).values()].flatMap((group) => {
    const latestFirst = [...groupBy(group, ({ position = 0 }) => position)].sort(([a], [b]) => b - a);
    let balance = balances(group[0]).amount;
    let lowest = min(0n, balance);
    // What balances added to a fee may be any transaction's, so it counts as paid last.
    balance += sum(group.map(raiseOf));
    for (const [, transaction] of latestFirst) {
      lowest = min(lowest, balance);
      balance -= netOf(transaction) + sum(transaction.map(raiseOf));
    }
    return lowest < 0n ? [{ holding: group[0], amount: -lowest }] : [];
  });
}

/** Whether value has ever left by a transaction that was not a sweep. */
export async function hasOutflow(db: Db, { address, asset }: Holding): Promise<boolean> {
  const outflow = await db
    .selectFrom("entries")
    .select("id")
    .where("address", "=", address)
    .where("asset", "=", asset)
    .where("kind", "=", sql.lit("outflow" as const))
    .limit(1)
    .executeTakeFirst();
  return outflow !== undefined;
}

/** Whether a deposit came after a transaction of the same block. */
export async function hasDepositAfter(
  db: Db,
  { address, asset }: Holding,
  blockNumber: number,
  hash: Hex | null,
): Promise<boolean> {
  const inBlock = db
    .selectFrom("entries")
    .where("address", "=", address)
    .where("asset", "=", asset)
    .where("block_number", "=", blockNumber);
  const later = await inBlock
    .select("id")
    .where("kind", "=", "deposit")
    .where("position", ">", inBlock.select("position").where("hash", "=", hash).limit(1))
    .limit(1)
    .executeTakeFirst();
  return later !== undefined;
}

export interface PastBalance {
  readonly amount: bigint;
  /** An entry of a later block was worked out from a balance, and may already cover what is missing here. */
  readonly inferredLater: boolean;
}

/** The booked balances of some addresses, at the end of an earlier block. */
export async function readBalancesAt(
  db: Db,
  addresses: readonly Address[],
  blockNumber: number,
): Promise<(holding: Holding) => PastBalance> {
  const balances = await readBalances(db, addresses);
  const rows = await db
    .selectFrom("entries")
    .selectAll()
    .where("address", "in", addresses)
    // True of every entry, but it lets the index skip an address's older ones.
    .where(
      "asset",
      "in",
      (await readAssets(db)).map(({ asset }) => asset),
    )
    .where("block_number", ">", blockNumber)
    .execute();
  const later = groupBy(rows, holdingKey);
  return (holding) => {
    const entries: EntryRow[] = later.get(holdingKey(holding)) ?? [];
    return {
      amount: balances(holding).amount - netOf(entries),
      inferredLater: entries.some((row) => row.inferred),
    };
  };
}

/** The entries that were worked out from a holding's balance, from a block on, newest first. */
export function inferredEntries(db: Db, { address, asset }: Holding, fromBlock = 0): Promise<EntryRow[]> {
  return db
    .selectFrom("entries")
    .selectAll()
    .where("address", "=", address)
    .where("asset", "=", asset)
    .where("block_number", ">=", fromBlock)
    .where("inferred", "=", sql.lit(1 as const))
    .orderBy("block_number", "desc")
    .orderBy("id")
    .execute();
}

export async function findEntries(
  db: Db,
  entries: readonly { id: string }[],
): Promise<Map<string, EntryRow>> {
  if (entries.length === 0) return new Map();
  const ids = entries.map(({ id }) => id);
  const rows = await db.selectFrom("entries").selectAll().where("id", "in", ids).execute();
  return new Map(rows.map((row) => [row.id, row]));
}

/** Gives a posted entry another amount. With 0, it goes. */
export async function repost(db: Db, row: EntryRow, amount: bigint): Promise<void> {
  await unpost(db, row.id);
  if (amount === 0n) return;
  const changed = { ...row, amount: amount.toString() };
  await insertRows(db, "entries", [changed]);
  await addToSums(db, [changed], 1n);
}

/** Whether the journal has anything on these assets of an address in a range of blocks. */
export async function hasEntries(
  db: Db,
  address: Address,
  assets: readonly Asset[],
  [first, last]: readonly [number, number],
): Promise<boolean> {
  const entry = await db
    .selectFrom("entries")
    .select("id")
    .where("address", "=", address)
    .where("asset", "in", assets)
    .where("block_number", ">=", first)
    .where("block_number", "<=", last)
    .limit(1)
    .executeTakeFirst();
  return entry !== undefined;
}

export function entriesIn(db: Db, { address, asset }: Holding, blockNumber: number): Promise<EntryRow[]> {
  return db
    .selectFrom("entries")
    .selectAll()
    .where("address", "=", address)
    .where("asset", "=", asset)
    .where("block_number", "=", blockNumber)
    .execute();
}
