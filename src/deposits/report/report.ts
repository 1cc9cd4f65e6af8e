import { checksummed } from "../../core/eip55.js";
import { type AssetView, assetView, readAssets } from "../../core/installation/assets.js";
import { readInstallation, readProgress, timeAt } from "../../core/installation/state.js";
import { holdOn } from "../../core/installation/wallets.js";
import { type Address, NATIVE } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import type { AssetRow, ProgressRow } from "../../core/store/tables/installation.js";
import { countUnverifiedUpTo } from "../credits/lifecycle.js";
import { blockTimeOf, timeText } from "../dating/block-times.js";
import { type Boundary, type Period, type Span, spanOf } from "../dating/periods.js";
import type { Sums } from "../ledger/checkpoints.js";
import { netOf } from "../ledger/journal.js";
import { skippedBetween } from "../recover/skipped-blocks.js";
import { ENTRY_KINDS, type EntryKind } from "../tables.js";
import { hasVagueEntry, tankTotalsIn } from "../tank/journal.js";
import { combine, sumsAt } from "./sums.js";
import { TANK_READ_INTERVAL_BLOCKS } from "./upkeep.js";

/** In base units. openingBalance + deposits + topUps + uncredited = swept + fees + outflows + closingBalance. */
export interface AssetReport {
  readonly asset: AssetView;
  readonly openingBalance: string;
  readonly deposits: string;
  readonly topUps: string;
  readonly uncredited: string;
  readonly swept: string;
  readonly fees: string;
  readonly outflows: string;
  readonly closingBalance: string;
}

/** In base units, or null where unknown. openingBalance + received = topUps + fees + outflows + closingBalance. */
export interface TankReport {
  readonly address: Address;
  readonly asset: AssetView;
  readonly openingBalance: string | null;
  readonly received: string | null;
  readonly topUps: string;
  readonly fees: string;
  /** The part of `fees` that was for sending top-ups. */
  readonly topUpFees: string;
  readonly outflows: string;
  readonly closingBalance: string | null;
}

export interface Report {
  readonly walletId: string;
  readonly chainId: number;
  readonly from: string | null;
  readonly to: string | null;
  /** Whether the period is over, and confirmed to its end. */
  readonly complete: boolean;
  /** The closing balances are those after this block. Null before the books have any. */
  readonly block: { readonly number: number; readonly time: string | null } | null;
  readonly assets: AssetReport[];
  readonly gasTank: TankReport | null;
  /** The period's cost in base units of the coin: the fees of the addresses and of the gas tank. */
  readonly totalFees: string;
  readonly notes: string[];
}

function assetReport(row: AssetRow, opening: Sums, flows: Sums): AssetReport {
  const of = (sums: Sums, kind: EntryKind): bigint => sums.get(`${row.asset} ${kind}`) ?? 0n;
  const net = (sums: Sums): bigint => netOf(ENTRY_KINDS.map((kind) => ({ kind, amount: of(sums, kind) })));
  return {
    asset: assetView(row),
    openingBalance: net(opening).toString(),
    deposits: of(flows, "deposit").toString(),
    topUps: of(flows, "top_up").toString(),
    uncredited: of(flows, "surplus").toString(),
    swept: of(flows, "swept").toString(),
    fees: (of(flows, "fee") + of(flows, "gas")).toString(),
    outflows: of(flows, "outflow").toString(),
    closingBalance: (net(opening) + net(flows)).toString(),
  };
}

/** Whether the tank's journal has been compared with its balance at that moment. Before the books begin, it counts as empty. */
async function isTankKnown(
  db: Db,
  { seconds, before, next = Infinity }: Boundary,
  progress: ProgressRow,
): Promise<boolean> {
  const { tank_checked_number: checked = null, tank_check_open, confirmed_number } = progress;
  if (seconds <= 0) return true;
  if (checked === null || (await hasVagueEntry(db, before, next))) return false;
  // Between two checks, what the blocks show is taken as all.
  const reach = tank_check_open ? checked : checked + 2 * TANK_READ_INTERVAL_BLOCKS;
  return reach >= Math.min(next, confirmed_number);
}

/** Why the addresses' figures may be short, or may change. */
async function notesOnBooks(db: Db, { start, end }: Span, last: number): Promise<string[]> {
  const installation = await readInstallation(db);
  const [hold, { scanned_number }] = [await holdOn(db, installation), await readProgress(db)];
  const unverified = await countUnverifiedUpTo(db, last);
  const skipped = await skippedBetween(db, start.before, end.next ?? Number.MAX_SAFE_INTEGER);
  return [
    hold === "backup" &&
      `This database is a backup, or is waiting for a recovery. It has what was booked up to block ${scanned_number}.`,
    hold &&
      hold !== "backup" &&
      "This database needs `deposit-proxy recover` to finish, so the figures may be too low.",
    start.seconds > 0 &&
      start.before < 0 &&
      `The opening balances are 0, since nothing is booked before this period. The books begin at block ${installation.start_block}.`,
    ...skipped.map(
      (range) =>
        `No node had blocks ${range.first} to ${range.last}, so what was paid in them counts at a later block, which may be in another period.`,
    ),
    unverified > 0 &&
      `Deposits that have not been compared with their address's balance yet, and may turn out smaller: ${unverified}.`,
  ].filter((note) => typeof note === "string");
}

function tankFigures(
  opening: Sums,
  flows: Sums,
  isOpeningKnown: boolean,
  isClosingKnown: boolean,
): Omit<TankReport, "address" | "asset"> {
  const [before, { received, topUps, fees, topUpFees, outflows, net }] = [
    tankTotalsIn(opening).net,
    tankTotalsIn(flows),
  ];
  return {
    openingBalance: isOpeningKnown ? before.toString() : null,
    received: isOpeningKnown && isClosingKnown ? received.toString() : null,
    topUps: topUps.toString(),
    fees: fees.toString(),
    topUpFees: topUpFees.toString(),
    outflows: outflows.toString(),
    closingBalance: isClosingKnown ? (before + net).toString() : null,
  };
}

/** Give it a snapshot. It asks no node, and reads only the entries near the period's two ends. */
export async function readReport(db: Db, period: Period = {}): Promise<Report> {
  const [installation, progress] = [await readInstallation(db), await readProgress(db)];
  const { start, end } = await spanOf(db, period);
  const confirmed = progress.confirmed_number;
  const confirmedTime = await timeAt(db, confirmed);
  const complete = (confirmedTime ?? -1) >= end.seconds || (end.next ?? Infinity) <= confirmed;
  const last = complete ? end.before : confirmed;
  const opening = await sumsAt(db, Math.min(start.before, last));
  const flows = combine(await sumsAt(db, last), opening, -1n);

  const assets = await readAssets(db);
  const coin = assets.find(({ asset }) => asset === NATIVE);
  const isKnown = (boundary: Boundary): Promise<boolean> => isTankKnown(db, boundary, progress);
  const gasTank =
    installation.gas_tank && coin
      ? {
          address: checksummed(installation.gas_tank),
          asset: assetView(coin),
          ...tankFigures(opening, flows, await isKnown(start), await isKnown(end)),
        }
      : null;

  const { unknownFees, fees: tankFees } = tankTotalsIn(flows);
  const notes = [
    ...(await notesOnBooks(db, { start, end }, last)),
    gasTank?.received === null &&
      "A balance of the gas tank is unknown. Either the service is still working it out, or the node no longer had the state of that time.",
    unknownFees > 0 &&
      `Transactions of the gas tank for which no node gave a receipt, so that their fees may be missing: ${unknownFees}.`,
  ].filter((note) => typeof note === "string");

  const time = complete ? await blockTimeOf(db, last) : confirmedTime;
  const text = (moment: number | undefined): string | null =>
    moment === undefined ? null : new Date(moment).toISOString();
  return {
    walletId: installation.wallet_id,
    chainId: installation.chain_id,
    from: text(period.from),
    to: text(period.to),
    complete,
    block: last < installation.start_block ? null : { number: last, time: timeText(time) },
    assets: assets.map((row) => assetReport(row, opening, flows)),
    gasTank,
    totalFees: (BigInt(coin ? assetReport(coin, opening, flows).fees : 0) + tankFees).toString(),
    notes,
  };
}
