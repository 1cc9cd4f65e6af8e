import { authorityOf, authorizationsIn } from "../../core/chain/authorizations.js";
import { type BlockId, firstBlockKept, getHeader, type Header } from "../../core/chain/blocks.js";
import { undefinedIfWithheld } from "../../core/chain/errors.js";
import type { Node } from "../../core/chain/node.js";
import { findReceipt, type Receipt } from "../../core/chain/receipts.js";
import { getCoinBalance, getNonce } from "../../core/chain/state.js";
import { SettingsError } from "../../core/errors.js";
import {
  findInstallation,
  forgetBlocks,
  readProgress,
  rememberBlock,
  updateProgress,
} from "../../core/installation/state.js";
import { type Address, type Asset, max, min, NATIVE } from "../../core/primitives.js";
import type { Authorized } from "../../core/sender/delegations.js";
import { mostCostOf, type OpenTransaction, openTransactions } from "../../core/sender/transactions.js";
import type { Db } from "../../core/store/schema.js";
import { markPendingUnverified } from "../credits/lifecycle.js";
import { decodeBatch, skippedIn } from "../delegation/contract.js";
import { type Entry, readBalances, readBalancesAt } from "../ledger/journal.js";
import { entryId, type Sent } from "../ledger/movements.js";
import type { Watched } from "../scan/block-reader.js";
import type { Scanner } from "../scan/scanner.js";
import { sweepsSignedInto } from "../sweeps/queries.js";
import { OWNER } from "../sweeps/round.js";
import type { TankEntryRow } from "../tables.js";
import type { RecoveryOptions, RecoveryParts } from "./parts.js";

// After a long stop, no node may have the next blocks any more. Balances then stand in for what they held.

interface Start {
  readonly fromBlock: number;
  /** The block before it. */
  readonly start: BlockId;
  /** The last block of those that the scan has to skip, if any. */
  readonly dropped: BlockId | undefined;
}

const PLAIN_GAS = "21000";

async function blockBefore({ node }: RecoveryParts, number: number, head: Header): Promise<BlockId> {
  if (number > head.number) return head;
  const block = await getHeader(node, number);
  return number === 0 ? block : { number: number - 1, hash: block.parentHash };
}

export async function findStart(
  parts: RecoveryParts,
  wanted: number,
  head: Header,
  { acceptGaps }: RecoveryOptions,
): Promise<Start> {
  const { db, node } = parts;
  const next = (await findInstallation(db)) ? (await readProgress(db)).scanned_number + 1 : Infinity;
  // Nodes keep the genesis block whatever else they drop.
  const needed = Math.max(1, Math.min(wanted, next));
  const kept = await firstBlockKept(node, needed, head.number);
  if (kept > needed && !acceptGaps) {
    throw new SettingsError([
      `RPC_URL: the node has dropped blocks ${needed} to ${kept - 1}. Add a node that has them. ` +
        "Or go past them with --accept-gaps: what is still on the addresses is then found by its balance.",
    ]);
  }
  const fromBlock = kept > needed ? Math.max(wanted, kept) : wanted;
  return {
    fromBlock,
    start: await blockBefore(parts, fromBlock, head),
    dropped: kept > next ? await blockBefore(parts, kept, head) : undefined,
  };
}

/** Moves the scan to `last`. Call in a write transaction. */
export async function skipBlocks(db: Db, last: BlockId): Promise<void> {
  const { number, hash } = last;
  const { scanned_number } = await readProgress(db);
  await db
    .insertInto("skipped_blocks")
    .values({ first: scanned_number + 1, last: number })
    .execute();
  await forgetBlocks(db, ">=", 0);
  await rememberBlock(db, last);
  await updateProgress(db, { scanned_number: number, scanned_hash: hash, untraced_number: number });
  // Nothing links their blocks to the chain any more, so a reorg may have taken them unseen.
  await markPendingUnverified(db);
}

/**
 * Call once the scan has caught up. A transaction of ours whose nonce is used, and that no block showed, was
 * mined in the skipped ones. Unbooked, a top-up would pass for a deposit, and a sweep for a theft.
 */
export async function bookSkippedTransactions(scanner: Scanner): Promise<void> {
  const { db, node } = scanner.parts;
  const skipped = await db
    .selectFrom("skipped_blocks")
    .selectAll()
    .orderBy("first", "desc")
    .executeTakeFirst();
  if (!skipped) return;
  const wallet = await scanner.readWatched();
  const { scanned_number, scanned_hash } = await readProgress(db);
  const scanned = { number: scanned_number, hash: scanned_hash };
  for (const transaction of await openTransactions(db, OWNER)) {
    const { sender, nonce, attempt } = transaction;
    if ((attempt.sent_block ?? 0) >= skipped.first || (await getNonce(node, sender, scanned)) <= nonce)
      continue;
    const { entries, sent } = await reconstruct(scanner, wallet, transaction, skipped.last, scanned);
    // No entry takes its id from this block's hash. No node has its time, so the next block's stands in.
    const next = await getHeader(node, skipped.last + 1).catch(undefinedIfWithheld);
    const header = { ...scanned, number: skipped.last, timestamp: next?.timestamp };
    const authorizations = await usedAuthorizations(node, transaction, sent, scanned);
    const topUp = entries.find(({ kind }) => kind === "top_up");
    const fromTank: TankEntryRow = {
      ...{ id: sent.hash, block_number: skipped.last, inferred: 0, nonce, recipient: transaction.recipient },
      ...{ kind: topUp ? "top_up" : "sent", amount: String(topUp?.amount ?? 0), fee: null },
    };
    const tankEntries = sender === wallet.gasTank ? [fromTank] : [];
    await scanner.bookAndConfirm(wallet, async (books) => {
      await books.amend({
        header,
        entries,
        sent: [sent],
        authorizations,
        credits: [],
        unproven: [],
        tankEntries,
      });
    });
  }
}

async function usedAuthorizations(
  node: Node,
  { attempt }: OpenTransaction,
  { hash }: Sent,
  scanned: BlockId,
): Promise<Authorized[]> {
  const used: Authorized[] = [];
  for (const authorization of authorizationsIn(attempt.raw)) {
    const { nonce, address: delegate } = authorization;
    const sender = authorityOf(authorization);
    if (sender && (await getNonce(node, sender, scanned)) > nonce)
      used.push({ sender, nonce, hash, delegate });
  }
  return used;
}

/** From its receipt if the node has one, and else as its newest attempt would have gone. */
async function reconstruct(
  { parts: { db, node } }: Scanner,
  { chainId, gasTank }: Watched,
  { seq, sender, nonce, recipient, data, attempts, attempt: newest }: OpenTransaction,
  blockNumber: number,
  scanned: BlockId,
): Promise<{ entries: Entry[]; sent: Sent }> {
  let receipt: Receipt | undefined;
  for (const { hash } of attempts) receipt ??= await findReceipt(node, hash).catch(undefinedIfWithheld);
  const attempt = attempts.find(({ hash }) => hash === receipt?.hash) ?? newest;
  const { hash } = attempt;
  const value = BigInt(attempt.value);
  const isExact = attempt.gas === PLAIN_GAS && attempt.tip === attempt.max_fee && attempt.extra_fee === "0";
  const entries: Entry[] = [];
  function enter(kind: Entry["kind"], address: Address, asset: Asset, amount: bigint): void {
    const id = entryId(chainId, `${kind}-${hash}`, { address, asset }, 0);
    // Only a plain transfer cannot have reverted.
    if (amount > 0n)
      entries.push({
        id,
        kind,
        address,
        asset,
        amount,
        hash,
        guessed: kind === "swept" && !receipt && !isExact,
      });
  }

  if (receipt?.succeeded ?? true) {
    if (sender === gasTank) enter("top_up", recipient, NATIVE, value);
    const sweeps = await sweepsSignedInto(db, seq);
    const held = await readBalancesAt(
      db,
      sweeps.map(({ address }) => address),
      blockNumber,
    );
    const isFlush = sender === gasTank && !decodeBatch(data);
    const skipped = skippedIn(receipt, recipient);
    for (const sweep of sweeps.filter(({ address }) => !skipped.has(address))) {
      const amount = isFlush ? held(sweep).amount : value || BigInt(sweep.gross);
      enter("swept", sweep.address, sweep.asset, amount);
    }
  }
  const mostFee = mostCostOf(attempt) - value;
  let feeWei = receipt?.feeWei ?? mostFee;
  if (!receipt && !isExact && sender !== gasTank) {
    // No more than is missing, or the rest would be credited as a deposit.
    const booked = (await readBalances(db, [sender]))({ address: sender, asset: NATIVE }).amount;
    feeWei = min(mostFee, max(0n, booked - value - (await getCoinBalance(node, sender, scanned))));
  }
  if (sender !== gasTank) enter(data === "0x" ? "fee" : "gas", sender, NATIVE, feeWei);
  return { entries, sent: { sender, nonce, hash, feeWei } };
}
