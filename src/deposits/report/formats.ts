import { formatUnits } from "viem";
import type { AssetView } from "../../core/installation/assets.js";
import { NATIVE } from "../../core/primitives.js";
import { csvLine } from "../csv.js";
import type { Report } from "./report.js";

const LABELS: Readonly<Record<string, string>> = {
  openingBalance: "opening balance",
  deposits: "+ deposits",
  topUps: "+ gas top-ups",
  uncredited: "+ uncredited",
  received: "+ received",
  swept: "- swept to the pool",
  fees: "- fees",
  topUpFees: "    of these, for top-ups",
  outflows: "- other outflows",
  closingBalance: "closing balance",
  totalFees: "network fees",
};
const TANK_LABELS: typeof LABELS = { ...LABELS, topUps: "- gas top-ups" };

interface Section {
  readonly account: "addresses" | "gasTank" | "all";
  readonly asset: AssetView;
  readonly items: [name: string, amountRaw: string | null][];
}

function sectionsOf({ assets, gasTank, totalFees }: Report): Section[] {
  const costs = assets.filter(({ asset }) => !asset.address).map(({ asset }) => ({ asset, totalFees }));
  const section = (account: Section["account"], figures: { asset: AssetView }): Section => ({
    account,
    asset: figures.asset,
    items: Object.entries<unknown>(figures).filter(([name]) => name in LABELS) as Section["items"],
  });
  return [
    ...assets.map((each) => section("addresses", each)),
    ...(gasTank ? [section("gasTank", gasTank)] : []),
    ...costs.map((each) => section("all", each)),
  ];
}

function amountOf(amountRaw: string | null, { decimals }: AssetView): string | null {
  return amountRaw && formatUnits(BigInt(amountRaw), decimals);
}

function endLine({ complete, block }: Report): string {
  if (!block) return "The books have no confirmed block for this period.";
  const name = `block ${block.number}${block.time ? ` (${block.time})` : ""}`;
  return complete
    ? `The period is over. The last movement before its end is in ${name}.`
    : `The period is not over, so the figures end at the last confirmed block, ${name}.`;
}

export function reportLines(report: Report): string[] {
  const { walletId, chainId, from, to, gasTank, notes } = report;
  return [
    `Wallet ${walletId} on chain ${chainId}, from ${from ?? "the beginning"} until ${to ?? "now"}`,
    endLine(report),
    ...sectionsOf(report).flatMap(({ account, asset, items }) => [
      "",
      {
        addresses: `${asset.symbol}${asset.address ? ` (${asset.address})` : ""} on the deposit addresses`,
        gasTank: `${asset.symbol} in the gas tank ${gasTank?.address}`,
        all: `Total cost in ${asset.symbol}`,
      }[account],
      ...items.map(([name, amountRaw]) => {
        const label = (account === "gasTank" ? TANK_LABELS : LABELS)[name] ?? name;
        return `  ${label.padEnd(27)}${amountOf(amountRaw, asset) ?? "unknown"}`;
      }),
    ]),
    ...notes.flatMap((note) => ["", `Note: ${note}`]),
  ];
}

const COLUMNS = "walletId,from,to,complete,block,account,asset,symbol,decimals,item,amount,amountRaw,notes";

/** One row for each figure. An unknown one has empty amounts. */
export function reportCsv(report: Report): string {
  const { walletId, from, to, complete, block, notes } = report;
  const rows = sectionsOf(report).flatMap(({ account, asset, items }) =>
    items.map(([item, amountRaw]) => [
      ...[
        walletId,
        from,
        to,
        complete,
        block?.number,
        account,
        asset.address ?? NATIVE,
        asset.symbol,
        asset.decimals,
      ],
      ...[item, amountOf(amountRaw, asset), amountRaw, notes.join(" ")],
    ]),
  );
  return `${COLUMNS}\n${rows.map(csvLine).join("")}`;
}
