import { asAddress, asCount, asData, asFields, asHash, asList, toQuantity } from "../core/chain/answers.js";
import { type BlockId, getBlock, isStateSync } from "../core/chain/blocks.js";
import { means, undefinedIfWithheld } from "../core/chain/errors.js";
import { keepFault, type Node } from "../core/chain/node.js";
import { findReceipt, getReceipts, type Log, type Receipt } from "../core/chain/receipts.js";
import { getNonce } from "../core/chain/state.js";
import type { Address, Hex } from "../core/primitives.js";
import { newestAttemptsTo } from "../core/sender/history.js";
import type { Db } from "../core/store/schema.js";
import { countSweepsOfKeyless } from "../deposits/ledger/queries.js";
import { OWNER } from "../deposits/sweeps/round.js";
import { FLUSHED_TOPIC, readFlushed } from "./factory.js";
import { forwarderSalt } from "./forwarder-address.js";

// The places that tell of flushes: a factory's nonce, logs, receipts and the books.

export interface Flush {
  readonly factory: Address;
  readonly forwarder: Address;
  readonly hash: Hex;
  readonly blockNumber: number;
}

/** The blocks above `after`, up to and including `last`. */
export interface Range {
  readonly after: number;
  readonly last: number;
}

/** A contract's nonce starts at 1, and the factory's constructor creates one more contract. */
const NEW_FACTORY_NONCE = 2;

export function isWithin({ after, last }: Range, { blockNumber }: Flush): boolean {
  return blockNumber > after && blockNumber <= last;
}

/** The factory creates one stub for each forwarder that a transaction flushes, and each raises its nonce. */
export async function countFlushes(node: Node, factory: Address, at: BlockId): Promise<number> {
  return Math.max(0, (await getNonce(node, factory, at)) - NEW_FACTORY_NONCE);
}

function flushIn(log: Log, hash: Hex, blockNumber: number): Flush[] {
  const flushed = readFlushed(log);
  return flushed ? [{ factory: log.address, forwarder: flushed.forwarder, hash, blockNumber }] : [];
}

function flushesOf({ logs, hash, block }: Receipt): Flush[] {
  return logs.flatMap((log) => flushIn(log, hash, block.number));
}

/** The list may have been cut short, and look whole. Undefined where the node refuses. */
export function flushesInLogs(
  node: Node,
  range: Range,
  { factory, forwarders }: { factory?: Address; forwarders?: readonly Address[] },
): Promise<Flush[] | undefined> {
  const filter = {
    fromBlock: toQuantity(range.after + 1),
    toBlock: toQuantity(range.last),
    address: factory,
    // An address is padded to a topic as it is to a salt.
    topics: forwarders ? [FLUSHED_TOPIC, forwarders.map(forwarderSalt)] : [FLUSHED_TOPIC],
  };
  const read = (answer: unknown): Flush[] =>
    asList(answer, "logs").flatMap((item) => {
      const { address, topics, data, transactionHash, blockNumber, removed } = asFields(item, "log");
      const log = {
        address: asAddress(address),
        topics: asList(topics, "topics").map(asHash),
        data: asData(data),
      };
      return removed ? [] : flushIn(log, asHash(transactionHash), asCount(blockNumber));
    });
  return node.ask({ method: "eth_getLogs", params: [filter], read }).catch((error: unknown) => {
    // A range that is too long may as well end in a time-out or a broken connection, every time.
    if (means(keepFault(error), "throttled")) throw error;
    return undefined;
  });
}

/** From its receipts, of which none can be missing unnoticed. */
export async function flushesInBlock(node: Node, number: number): Promise<Flush[]> {
  const block = await getBlock(node, number);
  const hashes = block.transactions.filter((each) => !isStateSync(each)).map(({ hash }) => hash);
  return [...(await getReceipts(node, block, hashes)).values()].flatMap(flushesOf);
}

export async function flushesInTransaction(node: Node, hash: Hex): Promise<Flush[]> {
  const receipt = await findReceipt(node, hash).catch(undefinedIfWithheld);
  return receipt ? flushesOf(receipt) : [];
}

/** Undefined where the node does not say. */
export function senderOf(node: Node, { hash }: Flush): Promise<Address | undefined> {
  const read = (answer: unknown): Address => asAddress(asFields(answer, "receipt").from);
  return node.ask({ method: "eth_getTransactionReceipt", params: [hash], read }).catch(undefinedIfWithheld);
}

/** Counted as the factory counts: a token and the coin that left together are one flush. */
export function countBookedFlushes(db: Db, pool: Address, { after, last }: Range): Promise<number> {
  return countSweepsOfKeyless(db, pool, after, last);
}

/** The newest attempts at flushes that the books do not have up to this block: any may have been mined since. */
export function flushAttempts(db: Db, factory: Address, booked: number, limit: number): Promise<Hex[]> {
  return newestAttemptsTo(db, OWNER, { recipient: factory, notMinedBy: booked, limit });
}
