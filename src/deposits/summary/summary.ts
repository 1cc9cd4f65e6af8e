import { sql } from "kysely";
import { type AssetView, amountView, assetView, readAssets } from "../../core/installation/assets.js";
import { readProgress } from "../../core/installation/state.js";
import { type Asset, sum } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import { type SurplusSummary, summariseSurpluses } from "../credits/surpluses.js";
import { type ReasonSummary, summariseReasons } from "./reasons.js";

const PERIODS = {
  hour: { stepMs: 3_600_000, steps: 48 },
  day: { stepMs: 86_400_000, steps: 30 },
};

export type Interval = keyof typeof PERIODS;

interface Sum {
  readonly amount: string;
  readonly amountRaw: string;
}

/** Where the deposits of one asset are now. */
interface AssetSummary {
  readonly asset: AssetView;
  readonly pending: Sum;
  readonly waiting: Sum;
  readonly sweeping: Sum;
  readonly swept: Sum;
}

export interface Summary {
  readonly head: number;
  readonly scanned: number;
  readonly gasTankLow: boolean;
  readonly assets: AssetSummary[];
  readonly waiting: ReasonSummary[];
  readonly stalled: ReasonSummary[];
  readonly surpluses: SurplusSummary[];
  readonly interval: Interval;
  readonly deposits: { readonly start: string; readonly count: number }[];
}

/** Sixteen digits would overflow SQLite's 64-bit sum after a thousand rows; nine leave room for billions. */
const LIMB_DIGITS = 9;
const LIMBS = 9;

/** Sums amounts exactly inside the database, a few digits at a time, however many rows are open. */
async function sumByAsset(db: Db, rows: ReturnType<typeof sql>): Promise<Map<Asset, bigint>> {
  const width = LIMBS * LIMB_DIGITS;
  const padded = sql`substr(${sql.lit("0".repeat(width))} || amount, length(amount) + 1)`;
  const positions = Array.from({ length: LIMBS }, (_, position) => position);
  const limbs = positions.map((position) => {
    const digits = sql`substr(digits, ${sql.lit(width + 1 - (position + 1) * LIMB_DIGITS)}, ${sql.lit(LIMB_DIGITS)})`;
    return sql`cast(sum(cast(${digits} as bigint)) as text) as ${sql.id(`limb${position}`)}`;
  });
  const result = await sql<{ asset: Asset } & Record<string, string>>`
    select asset, ${sql.join(limbs)}
    from (select asset, ${padded} as digits from (${rows}) as open_rows) as padded_rows
    group by asset`.execute(db);
  return new Map(
    result.rows.map((row) => [
      row.asset,
      sum(
        positions.map(
          (position) => BigInt(row[`limb${position}`] ?? 0) * 10n ** BigInt(position * LIMB_DIGITS),
        ),
      ),
    ]),
  );
}

async function summariseAssets(db: Db): Promise<AssetSummary[]> {
  // A sweep's `gross` is set when it is signed. Until then, `amount` is the sum of its deposits.
  const signed = sql`select asset, gross as amount from sweeps where block_number is null and status = 'PENDING'`;
  const pending = await sumByAsset(db, sql`select asset, amount from deposits where status = 'PENDING'`);
  const waiting = await sumByAsset(db, sql`select asset, amount from sweeps where status = 'WAITING'`);
  const sweeping = await sumByAsset(db, signed);
  const swept = await sumByAsset(db, sql`select asset, amount from totals where kind = 'swept'`);
  return (await readAssets(db)).map((row) => {
    function sumIn(sums: Map<Asset, bigint>): Sum {
      const { amount, amountRaw } = amountView(row, String(sums.get(row.asset) ?? 0n));
      return { amount, amountRaw };
    }
    return {
      asset: assetView(row),
      pending: sumIn(pending),
      waiting: sumIn(waiting),
      sweeping: sumIn(sweeping),
      swept: sumIn(swept),
    };
  });
}

/** Every step of the period up to the present one, in UTC, empty ones too. */
async function countDeposits(db: Db, interval: Interval): Promise<Summary["deposits"]> {
  const { stepMs, steps } = PERIODS[interval];
  const first = Math.floor(Date.now() / stepMs) - steps + 1;
  const rows = await db
    .selectFrom("deposits")
    .select(({ fn }) => [
      sql<number>`created_at / ${sql.lit(stepMs)}`.as("step"),
      fn.countAll<number>().as("count"),
    ])
    .where("created_at", ">=", first * stepMs)
    .where("status", "!=", "FAILED")
    .groupBy("step")
    .execute();
  const counts = new Map(rows.map(({ step, count }) => [step, count]));
  return Array.from({ length: steps }, (_, offset) => ({
    start: new Date((first + offset) * stepMs).toISOString(),
    count: counts.get(first + offset) ?? 0,
  }));
}

/** Call on a snapshot, so that no amount is counted in two stages. */
export async function readSummary(db: Db, interval: Interval): Promise<Summary> {
  const { head_number, scanned_number, tank_low } = await readProgress(db);
  return {
    head: head_number,
    scanned: scanned_number,
    gasTankLow: tank_low === 1,
    assets: await summariseAssets(db),
    waiting: await summariseReasons(db, "WAITING"),
    stalled: await summariseReasons(db, "PENDING"),
    surpluses: await summariseSurpluses(db),
    interval,
    deposits: await countDeposits(db, interval),
  };
}
