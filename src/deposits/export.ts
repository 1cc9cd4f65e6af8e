import { formatEther } from "viem";
import { checksummed } from "../core/eip55.js";
import type { AmountView } from "../core/installation/assets.js";
import { NATIVE } from "../core/primitives.js";
import { allPages } from "../core/store/all-pages.js";
import type { Page, PageRequest } from "../core/store/paging.js";
import type { Db } from "../core/store/schema.js";
import { countAddresses, readAddresses } from "./addresses/queries.js";
import { countDeposits } from "./credits/queries.js";
import { type DepositView, depositsDuring, listDeposits } from "./credits/view.js";
import { csvLine } from "./csv.js";
import { type Period, spanOf } from "./dating/periods.js";
import { countSalvages, listSalvages, type SalvageView } from "./salvages/rows.js";
import { countSweeps } from "./sweeps/queries.js";
import { listSweeps, type SweepView, sweepsDuring } from "./sweeps/view.js";
import type { AddressRow } from "./tables.js";
import { listTopUps, type TopUpView, topUpsDuring } from "./tank/top-ups.js";

export type ExportedTable = "addresses" | "deposits" | "sweeps" | "top-ups" | "salvages";
export type ExportFormat = "csv" | "jsonl";

type Columns<Row> = Readonly<Record<string, (row: Row) => unknown>>;

const AMOUNT_COLUMNS: Columns<AmountView> = {
  asset: (row) => row.asset.address ?? NATIVE,
  symbol: (row) => row.asset.symbol,
  decimals: (row) => row.asset.decimals,
  amount: (row) => row.amount,
  amountRaw: (row) => row.amountRaw,
};

function fields<Row>(...names: (keyof Row & string)[]): Columns<Row> {
  return Object.fromEntries(names.map((name) => [name, (row: Row) => row[name]]));
}

const ADDRESS_COLUMNS: Columns<AddressRow> = {
  address: (row) => checksummed(row.address),
  ...fields<AddressRow>("path", "kind"),
  pool: (row) => row.pool && checksummed(row.pool),
  reference: (row) => row.reference,
  metadata: (row) => JSON.parse(row.metadata ?? "null"),
  createdAt: (row) => new Date(row.created_at).toISOString(),
};

const DEPOSIT_COLUMNS: Columns<DepositView> = {
  ...fields<DepositView>("id", "revision", "status", "chainId", "recipientAddress", "reference"),
  ...AMOUNT_COLUMNS,
  ...fields<DepositView>("source", "hash", "senderAddress", "blockNumber", "blockHash", "confirmations"),
  sweepId: (row) => row.sweep?.id,
  sweepStatus: (row) => row.sweep?.status,
  sweepHash: (row) => row.sweep?.hash,
  ...fields<DepositView>("metadata", "createdAt", "walletId", "held", "holdReason", "blockTime"),
};

const SWEEP_COLUMNS: Columns<SweepView> = {
  ...fields<SweepView>("id", "status", "reason", "address"),
  ...AMOUNT_COLUMNS,
  ...fields<SweepView>("feeRaw", "hash", "confirmations", "depositIds", "createdAt", "walletId"),
  blockNumber: (row) => row.blockNumber,
  feeAsset: () => NATIVE,
  fee: (row) => row.feeRaw && formatEther(BigInt(row.feeRaw)),
  blockTime: (row) => row.blockTime,
};

const TOP_UP_COLUMNS: Columns<TopUpView> = {
  ...fields<TopUpView>("hash", "walletId", "address"),
  ...AMOUNT_COLUMNS,
  ...fields<TopUpView>("fee", "feeRaw", "blockNumber", "blockTime", "confirmations"),
};

const SALVAGE_COLUMNS: Columns<SalvageView> = {
  ...fields<SalvageView>("id", "status", "reason", "walletId", "chainId", "address", "token", "tokenId"),
  ...fields<SalvageView>("standard", "amountRaw", "pool", "feeRaw", "hash", "confirmations", "createdAt"),
};

const LINES: Record<ExportFormat, (cells: [string, unknown][]) => string> = {
  csv: (cells) => csvLine(cells.map(([, value]) => value)),
  jsonl: (cells) => `${JSON.stringify(Object.fromEntries(cells))}\n`,
};

const COUNTS: Partial<Record<ExportedTable, (db: Db) => Promise<number>>> = {
  addresses: countAddresses,
  deposits: countDeposits,
  sweeps: countSweeps,
  salvages: countSalvages,
};

/** Yields the text a page at a time. Give it a snapshot, and the rows are all of one moment. */
export async function* exportTable(
  db: Db,
  table: ExportedTable,
  format: ExportFormat,
  onProgress: (done: number, total: number | undefined) => void,
  period?: Period,
): AsyncGenerator<string> {
  async function* write<Row>(
    columns: Columns<Row>,
    read: (page: PageRequest) => Promise<Page<Row>>,
  ): AsyncGenerator<string> {
    const total = period ? undefined : await COUNTS[table]?.(db);
    const line = (row: Row): string =>
      LINES[format](Object.entries(columns).map(([name, cell]) => [name, cell(row) ?? null]));
    if (format === "csv") yield csvLine(Object.keys(columns));
    let done = 0;
    for await (const rows of allPages(read)) {
      yield rows.map(line).join("");
      done += rows.length;
      onProgress(done, total);
    }
  }
  if (table === "addresses") return yield* write(ADDRESS_COLUMNS, (page) => readAddresses(db, page));
  if (table === "salvages") return yield* write(SALVAGE_COLUMNS, (page) => listSalvages(db, {}, page));
  if (table === "top-ups") {
    // Older top-ups come with their blocks' times, so even the whole list has to wait for those.
    const during = await topUpsDuring(db, await spanOf(db, period ?? {}));
    return yield* write(TOP_UP_COLUMNS, (page) => listTopUps(db, during, page));
  }
  const span = period && (await spanOf(db, period));
  const during = span && (await (table === "sweeps" ? sweepsDuring : depositsDuring)(db, span));
  if (table === "sweeps") return yield* write(SWEEP_COLUMNS, (page) => listSweeps(db, { during }, page));
  yield* write(DEPOSIT_COLUMNS, (page) => listDeposits(db, { withDust: true, during }, page));
}
