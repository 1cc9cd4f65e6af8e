import { type Expression, expressionBuilder, type InferResult, type SqlBool, sql } from "kysely";
import { groupBy } from "../../core/collections.js";
import { checksummed } from "../../core/eip55.js";
import { type AmountView, amountView } from "../../core/installation/assets.js";
import { confirmationsAt } from "../../core/installation/state.js";
import type { Address, Asset, Hex } from "../../core/primitives.js";
import { attemptsOfTransactions, transactionsWithHash } from "../../core/sender/history.js";
import { type Bounded, bounded, byHolding, whereBounded, whereEach } from "../../core/store/filters.js";
import { type Page, type PageRequest, readPage } from "../../core/store/paging.js";
import type { Db, Schema } from "../../core/store/schema.js";
import { timeText } from "../dating/block-times.js";
import { inBlocksOf, type Span } from "../dating/periods.js";
import type { SweepStatus } from "./tables.js";

/** A page ends early rather than list more, unless its first sweep alone has more. */
const DEPOSITS_PER_PAGE = 10_000;

export interface SweepView extends AmountView {
  readonly id: string;
  readonly walletId: string;
  readonly address: Address;
  readonly status: SweepStatus;
  readonly reason: string | null;
  readonly detail: string | null;
  readonly hash: Hex | null;
  readonly blockNumber: number | null;
  readonly blockTime: string | null;
  readonly confirmations: number;
  /** In the native coin: the most it can be until the sweep is mined, and null until it is signed. */
  readonly feeRaw: string | null;
  readonly depositIds: string[];
  readonly attempts: { readonly hash: Hex; readonly nonce: number; readonly createdAt: string }[];
  readonly createdAt: string;
}

export interface SweepFilter {
  readonly address?: Address | undefined;
  readonly status?: SweepStatus | undefined;
  readonly asset?: Asset | undefined;
  /** The sweep's own hash, or that of any of its attempts. */
  readonly hash?: Hex | undefined;
  readonly during?: Bounded | undefined;
}

export function sweepsDuring(db: Db, span: Span): Promise<Bounded> {
  return bounded(db.selectFrom("sweeps"), "sweeps.seq", inBlocksOf(span, "sweeps"));
}

function selectSweeps(db: Db) {
  return db
    .selectFrom("sweeps")
    .innerJoin("assets", "assets.asset", "sweeps.asset")
    .selectAll("sweeps")
    .select((eb) => [
      "assets.symbol",
      "assets.decimals",
      eb
        .selectFrom("block_times")
        .select("time")
        .whereRef("number", "=", "sweeps.block_number")
        .as("block_time"),
      eb.selectFrom("installation").select("wallet_id").$asScalar().$notNull().as("wallet_id"),
      eb.selectFrom("progress").select("scanned_number").$asScalar().$notNull().as("scanned"),
    ]);
}

async function toViews(db: Db, rows: InferResult<ReturnType<typeof selectSweeps>>): Promise<SweepView[]> {
  const links = await db
    .selectFrom("sweep_deposits")
    .selectAll()
    .where(
      "sweep_id",
      "in",
      rows.map((row) => row.id),
    )
    .execute();
  const attempts = await attemptsOfTransactions(
    db,
    rows.flatMap((row) => row.transaction_id ?? []),
  );
  const linksOf = groupBy(links, (link) => link.sweep_id);
  const attemptsOf = groupBy(attempts, (attempt): number | null => attempt.transaction_id);
  return rows.map(({ nonce, hash, ...row }) => {
    // A sweep that was first met on the chain has only the attempt that was mined.
    const tried = attemptsOf.get(row.transaction_id) ?? (hash ? [{ hash, created_at: row.created_at }] : []);
    return {
      id: row.id,
      walletId: row.wallet_id,
      address: checksummed(row.address),
      ...amountView(row, row.amount),
      status: row.status,
      reason: row.reason,
      detail: (row.reason && row.detail) ?? null,
      hash,
      blockNumber: row.block_number,
      blockTime: timeText(row.block_time),
      confirmations: confirmationsAt(row.scanned, row.block_number),
      feeRaw: row.fee,
      depositIds: linksOf.get(row.id)?.map((link) => link.deposit_id) ?? [],
      attempts:
        nonce === null
          ? []
          : tried.map((attempt) => ({
              hash: attempt.hash,
              nonce,
              createdAt: new Date(attempt.created_at).toISOString(),
            })),
      createdAt: new Date(row.created_at).toISOString(),
    };
  });
}

export async function findSweep(db: Db, id: string): Promise<SweepView | undefined> {
  return (await toViews(db, await selectSweeps(db).where("sweeps.id", "=", id).execute()))[0];
}

/** Sweeps that are not yet confirmed or failed, oldest first. */
export async function openSweeps(db: Db, address: Address | undefined, limit: number): Promise<SweepView[]> {
  let query = selectSweeps(db).where("sweeps.status", "in", ["WAITING", "PENDING"]);
  if (address) query = query.where("sweeps.address", "=", address);
  // Adding 0 keeps the planner from walking settled sweeps for the sake of their order.
  return toViews(
    db,
    await query
      .orderBy(sql`${sql.ref("sweeps.seq")} + 0`)
      .limit(limit)
      .execute(),
  );
}

async function hasAttemptWith(db: Db, hash: Hex): Promise<Expression<SqlBool>> {
  const transactionIds = await transactionsWithHash(db, hash);
  const eb = expressionBuilder<Schema, "sweeps">();
  return eb("sweeps.hash", "=", hash).or("sweeps.transaction_id", "in", transactionIds);
}

/** How many of these sweeps, from the first on, fit on a page. It reads no more than a page's worth to tell. */
async function countFitting(db: Db, ids: readonly string[]): Promise<number> {
  async function countDeposits(sweepIds: readonly string[], most: number): Promise<number> {
    const links = db
      .selectFrom("sweep_deposits")
      .select("sweep_id")
      .where("sweep_id", "in", sweepIds)
      .limit(most + 1);
    const { count } = await db
      .selectFrom(links.as("links"))
      .select(db.fn.countAll<number>().as("count"))
      .executeTakeFirstOrThrow();
    return count;
  }
  let room = DEPOSITS_PER_PAGE;
  if ((await countDeposits(ids, room)) <= room) return ids.length;
  for (const [position, id] of ids.entries()) {
    room -= await countDeposits([id], room);
    if (room < 0) return Math.max(1, position);
  }
  return ids.length;
}

export async function listSweeps(db: Db, filter: SweepFilter, page: PageRequest): Promise<Page<SweepView>> {
  const byHash = filter.hash && (await hasAttemptWith(db, filter.hash));
  const query = whereEach(whereBounded(selectSweeps(db), filter.during), [
    byHash,
    ...byHolding("sweeps", filter),
  ]);
  const { items, next } = await readPage(query, "sweeps.seq", page);
  const fitting = items.slice(
    0,
    await countFitting(
      db,
      items.map(({ id }) => id),
    ),
  );
  const isCut = fitting.length < items.length;
  return { items: await toViews(db, fitting), next: isCut ? (fitting.at(-1)?.seq ?? null) : next };
}
