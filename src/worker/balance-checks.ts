import { recentlyAskedAbout } from "../addresses/inquiries.js";
import type { BlockId } from "../chain/blocks.js";
import { BadAnswer, means } from "../chain/errors.js";
import { NODE_CONCURRENCY } from "../chain/node.js";
import { BALANCES_PER_CALL, getBalance, getBalances } from "../chain/state.js";
import { groupBy, mapLimited } from "../collections.js";
import { unverifiedDeposits, verifyDeposit } from "../deposits/lifecycle.js";
import { holdingKey, readBalancesAt } from "../ledger/journal.js";
import { lessShortfall } from "../ledger/shortfall.js";
import { type Address, sum } from "../primitives.js";
import type { Db } from "../store/schema.js";
import { readProgress, updateProgress } from "../store/state.js";
import type { ProgressRow } from "../store/tables/ledger.js";
import { readWatched } from "./block-reader.js";
import { Bookkeeper } from "./bookkeeper.js";
import { hashAt, type ScannerParts } from "./scanner.js";

/** Addresses checked per block while traces are missing. Half goes to the newest and those asked about. */
const ADDRESSES_PER_BLOCK = 500;
/** Blocks that arrive together pool their budgets, up to this many. */
const MAX_POOLED_BLOCKS = 5;
/** For how many blocks after an untraced one the full budget applies. */
const UNTRACED_MEMORY_BLOCKS = 1_000;
/** With traces, checks find only rare things such as priority fees, so one call in this many blocks will do. */
const TRACED_INTERVAL_BLOCKS = 2;

/** Holds the books against the chain's balances at a scanned block, and books each difference. */
async function reconcile(parts: ScannerParts, addresses: readonly Address[], block: BlockId): Promise<void> {
  const { db, write, node, settings, log } = parts;
  const wallet = await readWatched(db, settings);
  const assets = [...wallet.listed];
  const onChain = await getBalances(node, addresses, assets, block.hash);
  const booked = await readBalancesAt(db, addresses, block.number);
  const unverified = (await unverifiedDeposits(db)).filter((deposit) => deposit.block_number <= block.number);
  const doubts = groupBy(unverified, holdingKey);
  const findings = addresses
    .flatMap((address) => assets.map((asset) => ({ address, asset })))
    .flatMap((holding) => {
      const balance = onChain(holding.address, holding.asset);
      const { amount, inferredLater } = booked(holding);
      const doubtful = doubts.get(holdingKey(holding)) ?? [];
      if (balance === undefined || inferredLater || (balance === amount && doubtful.length === 0)) return [];
      return [{ holding, balance, difference: balance - amount, doubtful }];
    });
  if (findings.length === 0) return;

  // No block backs what is booked here, so one wrong answer must not be enough.
  await mapLimited(findings, NODE_CONCURRENCY, async ({ holding, balance, difference }) => {
    if (
      difference !== 0n &&
      (await getBalance(node, holding.address, holding.asset, block.hash)) !== balance
    ) {
      throw new BadAnswer("two answers about one balance differ");
    }
  });

  await write(async (transaction) => {
    const books = new Bookkeeper(transaction, wallet, log);
    for (const { holding, difference, doubtful } of findings) {
      const seen = doubtful.map(({ amount }) => BigInt(amount));
      const gained = lessShortfall(holding.asset, seen, -difference);
      for (const [position, deposit] of doubtful.entries())
        await verifyDeposit(transaction, deposit, gained[position] ?? 0n);
      const unexplained = difference + sum(seen) - sum(gained);
      if (unexplained !== 0n) await books.infer(block, holding, unexplained);
    }
    await books.confirm((await readProgress(transaction)).confirmed_number);
  });
}

function scannedBlock(progress: ProgressRow): BlockId {
  return { number: progress.scanned_number, hash: progress.scanned_hash };
}

/** At the confirmed block, so that what is found succeeds at once; at the scanned one if that state is gone. */
async function reconcileConfirmed(
  parts: ScannerParts,
  addresses: readonly Address[],
  progress: ProgressRow,
): Promise<void> {
  const hash = await hashAt(parts.db, progress.confirmed_number);
  if (!hash || addresses.length === 0) return;
  await reconcile(parts, addresses, { number: progress.confirmed_number, hash }).catch((error: unknown) => {
    if (!means(error, "pruned")) throw error;
    return reconcile(parts, addresses, scannedBlock(progress));
  });
}

function addressesFrom(
  db: Db,
  firstSeq: number,
  limit: number,
): Promise<{ seq: number; address: Address }[]> {
  return db
    .selectFrom("addresses")
    .select(["seq", "address"])
    .where("seq", ">=", firstSeq)
    .orderBy("seq")
    .limit(limit)
    .execute();
}

/** Settles the amounts of deposits that were booked while the node had no state for their block. */
export async function verifyDoubtfulDeposits(parts: ScannerParts): Promise<void> {
  const addresses = [...new Set((await unverifiedDeposits(parts.db)).map(({ address }) => address))];
  if (addresses.length > 0) await reconcile(parts, addresses, scannedBlock(await readProgress(parts.db)));
}

/** Spends the budget of the blocks confirmed since the last call. */
export async function checkBalancesInTurn(parts: ScannerParts): Promise<void> {
  const { db, write, settings } = parts;
  const progress = await readProgress(db);
  const { confirmed_number, checked_number, checked_seq, untraced_number } = progress;
  const blocks = confirmed_number - checked_number;
  const traced = untraced_number === null || confirmed_number - untraced_number > UNTRACED_MEMORY_BLOCKS;
  if (blocks < (traced ? TRACED_INTERVAL_BLOCKS : 1)) return;
  const perBlock = traced
    ? Math.floor(BALANCES_PER_CALL / (1 + settings.tokens.length))
    : ADDRESSES_PER_BLOCK;
  const quarter = Math.ceil(perBlock / 4);
  const newest = await db
    .selectFrom("addresses")
    .select("address")
    .orderBy("seq", "desc")
    .limit(quarter)
    .execute();
  const chosen = new Set([
    ...(await recentlyAskedAbout(db, quarter)),
    ...newest.map(({ address }) => address),
  ]);

  const turns = Math.max(1, perBlock * (traced ? 1 : Math.min(blocks, MAX_POOLED_BLOCKS)) - chosen.size);
  const inTurn = await addressesFrom(db, checked_seq + 1, turns);
  inTurn.push(...(await addressesFrom(db, 1, turns - inTurn.length)));
  for (const { address } of inTurn) chosen.add(address);
  await reconcileConfirmed(parts, [...chosen], progress);
  await write((books) =>
    updateProgress(books, { checked_number: confirmed_number, checked_seq: inTurn.at(-1)?.seq ?? 0 }),
  );
}

/** Checks a run of addresses right up to the scanned block. Returns the position to go on from. */
export async function checkBalancesFrom(parts: ScannerParts, firstSeq: number): Promise<number> {
  const progress = await readProgress(parts.db);
  const count = ADDRESSES_PER_BLOCK * MAX_POOLED_BLOCKS;
  const addresses = (await addressesFrom(parts.db, firstSeq, count)).map(({ address }) => address);
  await reconcileConfirmed(parts, addresses, progress);
  await reconcile(parts, addresses, scannedBlock(progress));
  return firstSeq + count;
}
