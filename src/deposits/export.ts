import { checksummed } from "../core/eip55.js";
import type { AmountView } from "../core/installation/assets.js";
import { NATIVE } from "../core/primitives.js";
import { allPages } from "../core/store/all-pages.js";
import type { Page, PageRequest } from "../core/store/paging.js";
import type { Db } from "../core/store/schema.js";
import { countAddresses, readAddresses } from "./addresses/queries.js";
import { countDeposits } from "./credits/queries.js";
import { type DepositView, listDeposits } from "./credits/view.js";
import { countSalvages, listSalvages, type SalvageView } from "./salvages/rows.js";
import { countSweeps } from "./sweeps/queries.js";
import { listSweeps, type SweepView } from "./sweeps/view.js";
import type { AddressRow } from "./tables.js";

export type ExportedTable = "addresses" | "deposits" | "sweeps" | "salvages";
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
  ...fields<DepositView>("metadata", "createdAt", "walletId", "held", "holdReason"),
};

const SWEEP_COLUMNS: Columns<SweepView> = {
  ...fields<SweepView>("id", "status", "reason", "address"),
  ...AMOUNT_COLUMNS,
  ...fields<SweepView>("feeRaw", "hash", "confirmations", "depositIds", "createdAt", "walletId"),
};

const SALVAGE_COLUMNS: Columns<SalvageView> = {
  ...fields<SalvageView>("id", "status", "reason", "walletId", "chainId", "address", "token", "tokenId"),
  ...fields<SalvageView>("standard", "amountRaw", "pool", "feeRaw", "hash", "confirmations", "createdAt"),
};

/** What a spreadsheet would take for a formula. The apostrophe is here so that the mark can be undone. */
const FORMULA_START = /^(?:['\t\r\n]|[\s\p{Cf}]*[=+\-@＝＋－＠])/u;

function csvCell(value: unknown): string {
  const plain = typeof value === "object" && value !== null ? JSON.stringify(value) : String(value ?? "");
  const text = FORMULA_START.test(plain) ? `'${plain}` : plain;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const LINES: Record<ExportFormat, (cells: [string, unknown][]) => string> = {
  csv: (cells) => cells.map(([, value]) => csvCell(value)).join(),
  jsonl: (cells) => JSON.stringify(Object.fromEntries(cells)),
};

const COUNTS = {
  addresses: countAddresses,
  deposits: countDeposits,
  sweeps: countSweeps,
  salvages: countSalvages,
};

/** Yields the text a page at a time. Give it a snapshot, and the rows are all of one moment. */
export function exportTable(
  db: Db,
  table: ExportedTable,
  format: ExportFormat,
  onProgress: (done: number, total: number) => void,
): AsyncGenerator<string> {
  async function* write<Row>(
    columns: Columns<Row>,
    read: (page: PageRequest) => Promise<Page<Row>>,
  ): AsyncGenerator<string> {
    const total = await COUNTS[table](db);
    const line = (row: Row): string =>
      `${LINES[format](Object.entries(columns).map(([name, cell]) => [name, cell(row) ?? null]))}\n`;
    if (format === "csv") yield `${Object.keys(columns).join()}\n`;
    let done = 0;
    for await (const rows of allPages(read)) {
      yield rows.map(line).join("");
      done += rows.length;
      onProgress(done, total);
    }
  }
  if (table === "deposits")
    return write(DEPOSIT_COLUMNS, (page) => listDeposits(db, { withDust: true }, page));
  if (table === "sweeps") return write(SWEEP_COLUMNS, (page) => listSweeps(db, {}, page));
  if (table === "salvages") return write(SALVAGE_COLUMNS, (page) => listSalvages(db, {}, page));
  return write(ADDRESS_COLUMNS, (page) => readAddresses(db, page));
}
