import { formatEther, formatUnits } from "viem";
import type { BlockId } from "../../core/chain/blocks.js";
import type { Difference } from "../../core/findings.js";
import { type AssetView, assetView } from "../../core/installation/assets.js";
import type { Address } from "../../core/primitives.js";
import type { AssetRow } from "../../core/store/tables/installation.js";
import type { Sums } from "./holdings.js";

/** In base units. deposits + topUps + uncredited = swept + fees + outflows + balance. */
export interface Totals {
  readonly asset: AssetView;
  readonly deposits: string;
  readonly topUps: string;
  /** Surpluses that are credited to nobody. */
  readonly uncredited: string;
  readonly swept: string;
  readonly fees: string;
  readonly outflows: string;
  /** From the chain; null where the node has pruned it. */
  readonly balance: string | null;
  /** The part of the balance that holds keep out of the pool. */
  readonly held: string;
}

/** In base units of the coin, from the receipts of the gas tank's transactions. `fees` includes `topUpFees`. */
export interface GasTankTotals {
  readonly topUps: string;
  readonly fees: string;
  readonly topUpFees: string;
}

export interface AuditReport {
  /** Nothing differs, and the node had the balances, nonces and blocks. */
  readonly ok: boolean;
  readonly walletId: string;
  readonly chainId: number;
  readonly block: BlockId;
  readonly head: number;
  readonly pools: Address[];
  readonly gasTank: Address | null;
  readonly addresses: number;
  readonly totals: Totals[];
  readonly gasTankTotals: GasTankTotals;
  readonly differenceCount: number;
  readonly differences: Difference[];
  readonly unchecked: string[];
}

export function totalsOf(row: AssetRow, sums: Sums, hasBalances: boolean, held: bigint): Totals {
  const { asset } = row;
  return {
    asset: assetView(row),
    deposits: sums.of(asset, "deposit").toString(),
    topUps: sums.of(asset, "top_up").toString(),
    uncredited: sums.of(asset, "surplus").toString(),
    swept: sums.of(asset, "swept").toString(),
    fees: (sums.of(asset, "fee") + sums.of(asset, "gas")).toString(),
    outflows: sums.of(asset, "outflow").toString(),
    balance: hasBalances ? sums.of(asset, "balance").toString() : null,
    held: held.toString(),
  };
}

function totalsLines({
  asset,
  deposits,
  topUps,
  uncredited,
  swept,
  fees,
  outflows,
  balance,
  held,
}: Totals): string[] {
  const amounts = {
    deposits,
    "gas top-ups": topUps,
    ...(uncredited !== "0" && { uncredited }),
    swept,
    fees,
    "other outflows": outflows,
    balance,
    ...(held !== "0" && { "of it held": held }),
  };
  return [
    "",
    asset.address ? `${asset.symbol} ${asset.address}` : asset.symbol,
    ...Object.entries(amounts).map(
      ([name, amount]) =>
        `  ${name.padEnd(16)}${amount === null ? "unknown" : formatUnits(BigInt(amount), asset.decimals)}`,
    ),
  ];
}

function gasTankLines({ gasTank, gasTankTotals: { topUps, fees, topUpFees } }: AuditReport): string[] {
  const amounts = { "gas top-ups": topUps, fees, "  for top-ups": topUpFees };
  const lines = Object.entries(amounts).map(
    ([name, amount]) => `  ${name.padEnd(16)}${formatEther(BigInt(amount))}`,
  );
  return gasTank ? ["", "Paid by the gas tank", ...lines] : [];
}

function verdict({ ok, differenceCount, differences }: AuditReport): string {
  if (ok) return "OK: the books agree with the chain, and every outflow reached the pool.";
  if (differenceCount === 0)
    return "INCOMPLETE: nothing differs, but the node lacks state or blocks that the proof needs.";
  const cut =
    differences.length < differenceCount ? `, of which the first ${differences.length} are listed` : "";
  return `FAILED: ${differenceCount} ${differenceCount === 1 ? "difference" : "differences"}${cut}.`;
}

export function auditLines(report: AuditReport): string[] {
  const { chainId, block, head, pools, gasTank, addresses } = report;
  return [
    `Chain ${chainId}, block ${block.number} ${block.hash}, ${head - block.number} below the head`,
    `Pools: ${pools.join(", ")}`,
    `Gas tank: ${gasTank ?? "unknown"}`,
    `Addresses: ${addresses}`,
    ...report.totals.flatMap(totalsLines),
    ...gasTankLines(report),
    "",
    ...report.unchecked.map((reason) => `Not checked: ${reason}.`),
    ...report.differences.map(({ row, message }) => `${row}: ${message}`),
    verdict(report),
  ];
}

/** A wallet whose audit could not be finished, as when its node is down. */
export interface Unaudited {
  readonly ok: false;
  readonly walletId: string;
  readonly error: string;
}

/** That of `main`, as with one chain. `ok` is of all, and `wallets` has each one's own report. */
export type CombinedReport = (AuditReport | Unaudited) & { readonly wallets: (AuditReport | Unaudited)[] };

export function combinedLines({ ok, wallets }: CombinedReport): string[] {
  const failed = wallets.filter((wallet) => !wallet.ok).map(({ walletId }) => walletId);
  return [
    ...wallets.flatMap((wallet) => [
      `Wallet ${wallet.walletId}`,
      ...("error" in wallet ? [`INCOMPLETE: ${wallet.error}`] : auditLines(wallet)),
      "",
    ]),
    ok ? `OK: all ${wallets.length} wallets pass.` : `NOT OK: ${failed.join(", ")}.`,
  ];
}
