import { formatUnits } from "viem";
import type { Node } from "../chain/node.js";
import { describeToken } from "../chain/tokens.js";
import type { Settings } from "../config/settings.js";
import { checksummed } from "../eip55.js";
import { SettingsError } from "../errors.js";
import { type Address, type Asset, NATIVE } from "../primitives.js";
import type { Db } from "../store/schema.js";
import type { AssetRow } from "../store/tables/installation.js";
import { readProgress } from "./state.js";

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

/** Only a label. Most chains' coin is ether. */
const COIN_SYMBOLS: Readonly<Record<number, string>> = {
  56: "BNB",
  97: "tBNB",
  100: "XDAI",
  137: "POL",
  146: "S",
  204: "BNB",
  250: "FTM",
  5000: "MNT",
  42220: "CELO",
  43113: "AVAX",
  43114: "AVAX",
  80002: "POL",
};

export async function recordCoin(db: Db, chainId: number): Promise<void> {
  await db
    .insertInto("assets")
    .values({ asset: NATIVE, symbol: COIN_SYMBOLS[chainId] ?? "ETH", decimals: 18 })
    .execute();
}

/** Asks the chain about the tokens in `TOKENS` that the database does not know yet. */
export async function describeNewTokens(
  db: Db,
  node: Node,
  settings: Pick<Settings, "tokens">,
): Promise<AssetRow[]> {
  const known = await readAssets(db);
  const rows: AssetRow[] = [];
  const problems: string[] = [];
  for (const { address } of settings.tokens.filter(
    (token) => !known.some(({ asset }) => asset === token.address),
  )) {
    const token = await describeToken(node, address);
    if (token) rows.push({ asset: address, ...token });
    else
      problems.push(
        `TOKENS: ${checksummed(address)} has no code on this chain, or does not report its decimals. Check the address.`,
      );
  }
  if (problems.length > 0) throw new SettingsError(problems);
  return rows;
}

export async function recordTokens(db: Db, rows: readonly AssetRow[]): Promise<void> {
  if (rows.length === 0) return;
  const { scanned_number: listed_block } = await readProgress(db);
  for (const row of rows)
    await db
      .insertInto("assets")
      .values({ ...row, listed_block })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
}

/** A token is followed from the fork's start, where a reorg takes the block that it was listed in. */
export async function rewindListings(db: Db, ancestorNumber: number): Promise<void> {
  await db
    .updateTable("assets")
    .set({ listed_block: ancestorNumber })
    .where("listed_block", ">", ancestorNumber)
    .execute();
}
