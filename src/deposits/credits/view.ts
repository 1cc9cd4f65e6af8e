import { type InferResult, type SqlBool, sql } from "kysely";
import { checksummed } from "../../core/eip55.js";
import { type AmountView, amountView } from "../../core/installation/assets.js";
import { confirmationsAt } from "../../core/installation/state.js";
import type { Address, Asset, Hex } from "../../core/primitives.js";
import {
  type Bounded,
  bounded,
  byHolding,
  equals,
  whereBounded,
  whereEach,
} from "../../core/store/filters.js";
import { type Page, type PageRequest, readPage } from "../../core/store/paging.js";
import type { Db } from "../../core/store/schema.js";
import { addressWithReference } from "../addresses/queries.js";
import { timeText } from "../dating/block-times.js";
import type { Span } from "../dating/periods.js";
import type { SweepStatus } from "../sweeps/tables.js";
import type { DepositSource, DepositStatus, HoldReason } from "../tables.js";

/** A deposit as the API and events show it. */
export interface DepositView extends AmountView {
  readonly id: string;
  readonly revision: number;
  readonly type: "DEPOSIT";
  readonly status: DepositStatus;
  readonly chainId: number;
  readonly walletId: string;
  readonly hash: Hex | null;
  readonly blockNumber: number;
  readonly blockHash: Hex;
  readonly blockTime: string | null;
  readonly confirmations: number;
  readonly senderAddress: Address | null;
  readonly recipientAddress: Address;
  readonly reference: string | null;
  readonly metadata: unknown;
  readonly source: DepositSource;
  readonly held: boolean;
  readonly holdReason: HoldReason | null;
  readonly sweep: {
    readonly id: string;
    readonly status: SweepStatus;
    readonly hash: Hex | null;
    readonly confirmations: number;
    readonly reason: string | null;
  } | null;
  readonly createdAt: string;
}

export interface DepositFilter {
  readonly address?: Address | undefined;
  readonly hash?: Hex | undefined;
  readonly status?: DepositStatus | undefined;
  readonly asset?: Asset | undefined;
  readonly reference?: string | undefined;
  readonly held?: boolean | undefined;
  readonly during?: Bounded | undefined;
  /** Those below `MIN_DEPOSIT` too. */
  readonly withDust?: boolean;
}

/** By time and not by block number, since a failed deposit's block may be of a lost fork. */
export function depositsDuring(db: Db, { start, end }: Span): Promise<Bounded> {
  const inPeriod = sql<SqlBool>`(block_time >= ${start.seconds} and block_time < ${end.seconds})`;
  return bounded(db.selectFrom("deposits"), "deposits.seq", inPeriod);
}

/** One query, so that a deposit and its counts come from one moment. */
function selectDeposits(db: Db) {
  return db
    .selectFrom("deposits")
    .innerJoin("addresses", "addresses.address", "deposits.address")
    .innerJoin("assets", "assets.asset", "deposits.asset")
    .leftJoin("sweeps", "sweeps.id", "deposits.sweep_id")
    .selectAll("deposits")
    .select((eb) => [
      "addresses.reference",
      "assets.symbol",
      "assets.decimals",
      "sweeps.status as sweep_status",
      "sweeps.hash as sweep_hash",
      "sweeps.block_number as sweep_block",
      "sweeps.reason as sweep_reason",
      eb.selectFrom("installation").select("chain_id").$asScalar().$notNull().as("chain_id"),
      eb.selectFrom("installation").select("wallet_id").$asScalar().$notNull().as("wallet_id"),
      eb.selectFrom("progress").select("scanned_number").$asScalar().$notNull().as("scanned"),
    ]);
}

function selectWithMetadata(db: Db) {
  return selectDeposits(db).select("addresses.metadata");
}

function toView(
  row: InferResult<ReturnType<typeof selectDeposits>>[number] & { metadata?: string | null },
): DepositView {
  return {
    id: row.id,
    revision: row.revision,
    type: "DEPOSIT",
    status: row.status,
    chainId: row.chain_id,
    walletId: row.wallet_id,
    hash: row.hash,
    blockNumber: row.block_number,
    blockHash: row.block_hash,
    blockTime: timeText(row.block_time),
    confirmations: row.status === "FAILED" ? 0 : confirmationsAt(row.scanned, row.block_number),
    senderAddress: row.sender && checksummed(row.sender),
    recipientAddress: checksummed(row.address),
    reference: row.reference,
    metadata: JSON.parse(row.metadata ?? "null"),
    ...amountView(row, row.amount),
    source: row.source,
    held: row.held === 1,
    holdReason: (row.held === 1 && row.hold_reason) || null,
    sweep:
      row.status === "SUCCESS" && row.sweep_id && row.sweep_status
        ? {
            id: row.sweep_id,
            status: row.sweep_status,
            hash: row.sweep_hash,
            confirmations: confirmationsAt(row.scanned, row.sweep_block),
            reason: row.sweep_reason,
          }
        : null,
    createdAt: new Date(row.created_at).toISOString(),
  };
}

/** Their `metadata` is null: an address's may be large, and would be read again for each of its deposits. */
export async function findBareDeposits(db: Db, ids: readonly string[]): Promise<DepositView[]> {
  const rows = await selectDeposits(db).where("deposits.id", "in", ids).execute();
  return rows.sort((a, b) => a.seq - b.seq).map(toView);
}

export async function findDeposit(db: Db, id: string): Promise<DepositView | undefined> {
  const row = await selectWithMetadata(db).where("deposits.id", "=", id).executeTakeFirst();
  return row && toView(row);
}

export async function listDeposits(
  db: Db,
  filter: DepositFilter,
  page: PageRequest,
): Promise<Page<DepositView>> {
  let { address, withDust } = filter;
  if (filter.reference !== undefined) {
    // Not through the join: PostgreSQL would sort all of the address's deposits for each page.
    const named = await addressWithReference(db, filter.reference);
    if (!named || named !== (address ?? named)) return { items: [], next: null };
    address = named;
  }
  const query = whereEach(whereBounded(selectWithMetadata(db), filter.during), [
    equals("deposits.hash", filter.hash),
    filter.held ? sql<SqlBool>`held = 1` : undefined,
    ...byHolding("deposits", { ...filter, address }),
    filter.held === false ? sql<SqlBool>`held = 0` : undefined,
  ]);
  const { items, next } = await readPage(
    withDust ? query : query.where("deposits.dust", "=", 0),
    "deposits.seq",
    page,
  );
  return { items: items.map(toView), next };
}
