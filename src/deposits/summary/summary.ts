import { type AssetView, amountView, assetView, readAssets } from "../../core/installation/assets.js";
import { readProgress } from "../../core/installation/state.js";
import type { Asset } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import { countHeld, sumHeld } from "../credits/holds.js";
import { countDepositsByStep, sumPendingDeposits } from "../credits/queries.js";
import { type SurplusSummary, summariseSurpluses } from "../credits/surpluses.js";
import { sumSwept } from "../ledger/queries.js";
import { sumUnminedSweeps, sumWaitingSweeps } from "../sweeps/queries.js";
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
  readonly held: Sum;
  readonly waiting: Sum;
  readonly sweeping: Sum;
  readonly swept: Sum;
}

export interface Summary {
  readonly head: number;
  readonly scanned: number;
  readonly gasTankLow: boolean;
  readonly heldDeposits: number;
  readonly senderListProblem: string | null;
  readonly assets: AssetSummary[];
  readonly waiting: ReasonSummary[];
  readonly stalled: ReasonSummary[];
  readonly surpluses: SurplusSummary[];
  readonly interval: Interval;
  readonly deposits: { readonly start: string; readonly count: number }[];
}

async function summariseAssets(db: Db): Promise<AssetSummary[]> {
  const pending = await sumPendingDeposits(db);
  const held = await sumHeld(db);
  const waiting = await sumWaitingSweeps(db);
  const sweeping = await sumUnminedSweeps(db);
  const swept = await sumSwept(db);
  return (await readAssets(db)).map((row) => {
    function sumIn(sums: Map<Asset, bigint>): Sum {
      const { amount, amountRaw } = amountView(row, String(sums.get(row.asset) ?? 0n));
      return { amount, amountRaw };
    }
    return {
      asset: assetView(row),
      pending: sumIn(pending),
      held: sumIn(held),
      waiting: sumIn(waiting),
      sweeping: sumIn(sweeping),
      swept: sumIn(swept),
    };
  });
}

/** Every step of the period up to the present one, in UTC, empty ones too. */
async function depositsOverTime(db: Db, interval: Interval): Promise<Summary["deposits"]> {
  const { stepMs, steps } = PERIODS[interval];
  const first = Math.floor(Date.now() / stepMs) - steps + 1;
  const rows = await countDepositsByStep(db, stepMs, first);
  const counts = new Map(rows.map(({ step, count }) => [step, count]));
  return Array.from({ length: steps }, (_, offset) => ({
    start: new Date((first + offset) * stepMs).toISOString(),
    count: counts.get(first + offset) ?? 0,
  }));
}

/** Call on a snapshot, so that no amount is counted in two stages. */
export async function readSummary(db: Db, interval: Interval): Promise<Summary> {
  const { head_number, scanned_number, tank_low, sender_list_problem } = await readProgress(db);
  return {
    head: head_number,
    scanned: scanned_number,
    gasTankLow: tank_low === 1,
    heldDeposits: await countHeld(db),
    senderListProblem: sender_list_problem ?? null,
    assets: await summariseAssets(db),
    waiting: await summariseReasons(db, "WAITING"),
    stalled: await summariseReasons(db, "PENDING"),
    surpluses: await summariseSurpluses(db),
    interval,
    deposits: await depositsOverTime(db, interval),
  };
}
