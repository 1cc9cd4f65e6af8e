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
import type { Block, BlockId } from "./blocks.js";
import { BadAnswer, means, NodeFault } from "./errors.js";
import { keepFault, NODE_CONCURRENCY, type Node } from "./node.js";

export interface Log {
  readonly address: Address;
  readonly topics: readonly Hex[];
  readonly data: Hex;
}

export interface Receipt {
  readonly hash: Hex;
  readonly block: BlockId;
  readonly succeeded: boolean;
  /** All that the sender paid. */
  readonly feeWei: bigint;
  readonly logs: readonly Log[];
}

export type Receipts = ReadonlyMap<Hex, Receipt>;

/** Up to this many receipts are cheaper one by one than with all the rest of their block. */
const FEW_RECEIPTS = 4;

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
  return {
    hash: asHash(fields.transactionHash),
    block: { number: asCount(fields.blockNumber), hash: asHash(fields.blockHash) },
    // Before Byzantium a receipt had a state root in place of a status.
    succeeded: fields.root && fields.status == null ? true : asCount(fields.status) === 1,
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

function parseReceipts(answers: readonly unknown[], block: Block, hashes: readonly Hex[]): Receipts {
  const byHash = new Map<Hex, Receipt>();
  for (const answer of answers) {
    const fields = asFields(answer, "receipt");
    // Nodes from before EIP-1559 give the price only with the transaction.
    const effectiveGasPrice =
      fields.effectiveGasPrice ??
      block.transactions.find(({ hash }) => hash === fields.transactionHash)?.gasPrice;
    const receipt = parseReceipt({ ...fields, effectiveGasPrice });
    byHash.set(receipt.hash, receipt);
  }
  if (hashes.some((hash) => byHash.get(hash)?.block.hash !== block.header.hash)) {
    throw new BadAnswer("a receipt is missing, or from another block");
  }
  return byHash;
}

/**
 * At least the receipts of `hashes`. Logs are read from receipts, never with `eth_getLogs`: a list of
 * logs that was cut short looks whole, while a missing receipt shows.
 */
export async function getReceipts(node: Node, block: Block, hashes: readonly Hex[]): Promise<Receipts> {
  if (hashes.length > FEW_RECEIPTS) {
    const all = await node
      .ask({
        method: "eth_getBlockReceipts",
        params: [block.header.hash],
        read: (answer) => parseReceipts(asList(answer, "receipts"), block, hashes),
        patience: 3,
      })
      .catch(keepFault);
    if (!(all instanceof NodeFault)) return all;
    // A list that is refused, cut or too slow may stay so for good. Only a rate limit gets worse with more calls.
    if (means(all, "throttled")) throw all;
  }
  const singles = await mapLimited(hashes, NODE_CONCURRENCY, (hash) =>
    node.ask({
      method: "eth_getTransactionReceipt",
      params: [hash],
      read: (answer) => parseReceipts([answer], block, [hash]),
    }),
  );
  return new Map(singles.flatMap((single) => [...single]));
}
