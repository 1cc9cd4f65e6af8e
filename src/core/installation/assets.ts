import { formatUnits } from "viem";
import { checksummed } from "../eip55.js";
import { type Address, type Asset, NATIVE } from "../primitives.js";
import type { Db } from "../store/schema.js";
import type { AssetRow } from "../store/tables/installation.js";

export interface AssetView {
  /** Null for the native coin. */
  readonly address: Address | null;
  readonly symbol: string;
  readonly decimals: number;
}

/** The native coin first, then every token that has ever been listed. */
export function readAssets(db: Db): Promise<AssetRow[]> {
  return db.selectFrom("assets").selectAll().orderBy("asset", "desc").execute();
}

export function tokensAmong(assets: Iterable<Asset>): Address[] {
  return [...assets].filter((asset) => asset !== NATIVE);
}

export function assetView({ asset, symbol, decimals }: AssetRow): AssetView {
  return { address: asset === NATIVE ? null : checksummed(asset), symbol, decimals };
}

export interface AmountView {
  readonly asset: AssetView;
  /** In whole units, exact. */
  readonly amount: string;
  readonly amountRaw: string;
}

export function amountView(asset: AssetRow, amountRaw: string): AmountView {
  return { asset: assetView(asset), amount: formatUnits(BigInt(amountRaw), asset.decimals), amountRaw };
}
