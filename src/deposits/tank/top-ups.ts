import { formatEther } from "viem";
import { checksummed } from "../../core/eip55.js";
import { type AmountView, amountView, readAssets } from "../../core/installation/assets.js";
import { confirmationsAt, readInstallation, readProgress } from "../../core/installation/state.js";
import { type Address, NATIVE } from "../../core/primitives.js";
import { type Bounded, bounded, whereBounded } from "../../core/store/filters.js";
import { type Page, type PageRequest, readPage } from "../../core/store/paging.js";
import type { Db } from "../../core/store/schema.js";
import { timeText } from "../dating/block-times.js";
import { inBlocksOf, type Span } from "../dating/periods.js";

/** A mined payment from the gas tank to a deposit address. Its amount is 0 if the address refused it. */
export interface TopUpView extends AmountView {
  readonly hash: string;
  readonly walletId: string;
  readonly address: Address | null;
  /** What the tank paid to send it. Null where no node gave the receipt. */
  readonly fee: string | null;
  readonly feeRaw: string | null;
  readonly blockNumber: number;
  readonly blockTime: string | null;
  readonly confirmations: number;
}

export function topUpsDuring(db: Db, span: Span): Promise<Bounded> {
  return bounded(db.selectFrom("tank_entries"), "nonce", inBlocksOf(span, "tank_entries"));
}

export async function listTopUps(
  db: Db,
  during: Bounded | undefined,
  page: PageRequest,
): Promise<Page<TopUpView>> {
  const topUps = db
    .selectFrom("tank_entries")
    .innerJoin("block_times", "block_times.number", "tank_entries.block_number")
    .selectAll("tank_entries")
    .select((eb) => ["block_times.time", eb.ref("nonce").$notNull().as("seq")])
    .where("kind", "=", "top_up");
  const { items, next } = await readPage(whereBounded(topUps, during), "nonce", page);
  const coin = (await readAssets(db)).find(({ asset }) => asset === NATIVE);
  if (!coin) return { items: [], next: null };
  const [{ wallet_id }, { scanned_number }] = [await readInstallation(db), await readProgress(db)];
  const views = items.map((row) => ({
    hash: row.id,
    walletId: wallet_id,
    address: row.recipient && checksummed(row.recipient),
    ...amountView(coin, row.amount),
    fee: row.fee && formatEther(BigInt(row.fee)),
    feeRaw: row.fee,
    blockNumber: row.block_number,
    blockTime: timeText(row.time),
    confirmations: confirmationsAt(scanned_number, row.block_number),
  }));
  return { items: views, next };
}
