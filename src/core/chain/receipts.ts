import { mapLimited } from "../collections.js";
import type { Address, Hex } from "../primitives.js";
import {
  asAddress,
  asAmount,
  asCount,
  asData,
  asFields,
  asHash,
  asList,
  type Fields,
  optional,
} from "./answers.js";
import { type Block, type BlockId, type BlockOutline, getBlock } from "./blocks.js";
import { BadAnswer, isWithheld, means, NodeFault, undefinedIfWithheld } from "./errors.js";
import { keepFault, NODE_CONCURRENCY, type Node } from "./node.js";

export interface Log {
  readonly address: Address;
  readonly topics: readonly Hex[];
  readonly data: Hex;
}

export interface Receipt {
  readonly hash: Hex;
  readonly block: BlockId;
  /** True also where the receipt does not say. */
  readonly succeeded: boolean;
  /** If not, only balances can tell whether it succeeded. */
  readonly hasStatus: boolean;
  readonly gasUsed: bigint;
  readonly gasPrice: bigint;
  /** All that the sender paid. */
  readonly feeWei: bigint;
  readonly logs: readonly Log[];
}

export type Receipts = ReadonlyMap<Hex, Receipt>;

/** Up to this many receipts are cheaper one by one than with all the rest of their block. */
const FEW_RECEIPTS = 4;

const STATE_ROOT = /^0x(?!0+$)[0-9a-f]{64}$/i;

function feeOf(fields: Fields): bigint {
  const amount = (name: string): bigint => optional(fields[name], asAmount) ?? 0n;
  const gas = amount("gasUsed");
  // The OP Stack's Jovian fork rescaled the operator fee, and added this field to receipts.
  const scaled = gas * amount("operatorFeeScalar");
  const operatorFee = fields.daFootprintGasScalar === undefined ? scaled / 1_000_000n : scaled * 100n;
  return (
    gas * amount("effectiveGasPrice") +
    amount("blobGasUsed") * amount("blobGasPrice") +
    amount("l1Fee") +
    operatorFee +
    amount("operatorFeeConstant")
  );
}

export function parseReceipt(answer: unknown): Receipt {
  const fields = asFields(answer, "receipt");
  const logs = asList(fields.logs, "logs").map((item): Log => {
    const { address, topics, data } = asFields(item, "log");
    return { address: asAddress(address), topics: asList(topics, "topics").map(asHash), data: asData(data) };
  });
  // Some chains fill every bloom with ones, which says nothing.
  if (logs.length === 0 && !/^(0x(0*|f*))?$/i.test(String(fields.logsBloom ?? ""))) {
    throw new BadAnswer("a receipt's logs are missing");
  }
  // Before Byzantium a receipt had a state root in place of a status, and some nodes give those a status of 0.
  const status = optional(fields.status, asCount);
  const hasStatus = status === 1 || (status !== undefined && !STATE_ROOT.test(String(fields.root)));
  return {
    hash: asHash(fields.transactionHash),
    block: { number: asCount(fields.blockNumber), hash: asHash(fields.blockHash) },
    succeeded: status === 1 || !hasStatus,
    hasStatus,
    gasUsed: optional(fields.gasUsed, asAmount) ?? 0n,
    gasPrice: optional(fields.effectiveGasPrice, asAmount) ?? 0n,
    feeWei: feeOf(fields),
    logs,
  };
}

/** Undefined where the node knows of none, which does not prove that there is none. */
export function findReceipt(node: Node, hash: Hex): Promise<Receipt | undefined> {
  return node.ask({
    method: "eth_getTransactionReceipt",
    params: [hash],
    read(answer) {
      const receipt = optional(answer, parseReceipt);
      if (receipt && receipt.hash !== hash) throw new BadAnswer("the receipt is another transaction's");
      return receipt;
    },
  });
}

function receiptIn(block: BlockOutline, answer: unknown): Receipt {
  const fields = asFields(answer, "receipt");
  // Nodes from before EIP-1559 give the price only with the transaction.
  const effectiveGasPrice =
    fields.effectiveGasPrice ??
    block.transactions.find(({ hash }) => hash === fields.transactionHash)?.gasPrice;
  const receipt = parseReceipt({ ...fields, effectiveGasPrice });
  if (receipt.block.hash !== block.header.hash) throw new BadAnswer("a receipt is from another block");
  return receipt;
}

/** The sound ones. */
export function parseBlockReceipts(answer: unknown, block: BlockOutline): Receipt[] {
  return asList(answer, "receipts").flatMap((item) => {
    try {
      return receiptIn(block, item);
    } catch (error) {
      keepFault(error);
      return [];
    }
  });
}

/** A list that is refused, cut or too slow may stay so for good, so that is no failure. */
async function listReceipts(node: Node, block: Block): Promise<Receipt[]> {
  const list = await node
    .ask({
      method: "eth_getBlockReceipts",
      params: [block.header.hash],
      read: (answer) => parseBlockReceipts(answer, block),
      inBackground: { reader: "receipts", block },
      patience: 3,
    })
    .catch(keepFault);
  // Only a rate limit gets worse with more calls.
  if (means(list, "throttled")) throw list;
  return list instanceof NodeFault ? [] : list;
}

function getReceipt(node: Node, block: Block, hash: Hex): Promise<Receipt> {
  return node.ask({
    method: "eth_getTransactionReceipt",
    params: [hash],
    read(answer) {
      const receipt = receiptIn(block, answer);
      if (receipt.hash !== hash) throw new BadAnswer("the receipt is another transaction's");
      return receipt;
    },
  });
}

export interface Fetched {
  readonly receipts: Map<Hex, Receipt>;
  /** For each receipt that no node gave, in either way, why not. */
  readonly missing: Map<Hex, NodeFault>;
}

/**
 * At least the receipts of `hashes`, as far as they can be had. Logs are read from receipts, never with
 * `eth_getLogs`: a list of logs that was cut short looks whole, while a missing receipt shows.
 */
export async function fetchReceipts(node: Node, block: Block, hashes: readonly Hex[]): Promise<Fetched> {
  const receipts = new Map<Hex, Receipt>();
  const missing = new Map<Hex, NodeFault>();
  async function addList(): Promise<void> {
    for (const receipt of await listReceipts(node, block)) {
      receipts.set(receipt.hash, receipt);
      missing.delete(receipt.hash);
    }
  }
  const listFirst = hashes.length > FEW_RECEIPTS;
  if (listFirst) await addList();
  let outages = 0;
  const rest = hashes.filter((hash) => !receipts.has(hash));
  await mapLimited(rest, NODE_CONCURRENCY, async (hash) => {
    const receipt = await getReceipt(node, block, hash).catch(keepFault);
    if (!(receipt instanceof NodeFault)) receipts.set(hash, receipt);
    else if (means(receipt, "throttled") || (!isWithheld(receipt) && ++outages > FEW_RECEIPTS)) throw receipt;
    else missing.set(hash, receipt);
  });
  // Nodes drop old transactions from their index by hash, and still have them by block.
  if (missing.size > 0 && !listFirst) await addList();
  return { receipts, missing };
}

/** As `fetchReceipts`, but all of them or a fault. */
export async function getReceipts(node: Node, block: Block, hashes: readonly Hex[]): Promise<Receipts> {
  const { receipts, missing } = await fetchReceipts(node, block, hashes);
  for (const fault of missing.values()) throw fault;
  return receipts;
}

/** Undefined where that block lacks the transaction, or the node its receipt. */
export async function findReceiptIn(
  node: Node,
  blockNumber: number,
  hash: Hex,
): Promise<Receipt | undefined> {
  const receipt = await findReceipt(node, hash).catch(undefinedIfWithheld);
  if (receipt?.block.number === blockNumber) return receipt;
  const block = await getBlock(node, blockNumber).catch(undefinedIfWithheld);
  return block && (await listReceipts(node, block)).find((each) => each.hash === hash);
}
