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
import { BadAnswer, undefinedIf } from "./errors.js";
import { NODE_CONCURRENCY, type Node } from "./node.js";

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
  if (logs.length === 0 && /[1-9a-f]/i.test(String(fields.logsBloom ?? ""))) {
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

function checked(receipts: Receipt[], block: BlockId, hashes: readonly Hex[]): Receipts {
  const byHash = new Map(receipts.map((receipt) => [receipt.hash, receipt]));
  if (hashes.some((hash) => byHash.get(hash)?.block.hash !== block.hash)) {
    throw new BadAnswer("a receipt is missing, or from another block");
  }
  return byHash;
}

/**
 * At least the receipts of `hashes`. Logs are read from receipts, never with `eth_getLogs`: a list of
 * logs that was cut short looks whole, while a missing receipt shows.
 */
export async function getReceipts(node: Node, { header }: Block, hashes: readonly Hex[]): Promise<Receipts> {
  if (hashes.length > FEW_RECEIPTS) {
    const all = await node
      .ask({
        method: "eth_getBlockReceipts",
        params: [header.hash],
        read: (answer) => checked(asList(answer, "receipts").map(parseReceipt), header, hashes),
        patience: 3,
      })
      .catch(undefinedIf("unsupported", "unknown"));
    if (all) return all;
  }
  const singles = await mapLimited(hashes, NODE_CONCURRENCY, (hash) =>
    node.ask({
      method: "eth_getTransactionReceipt",
      params: [hash],
      read: (answer) => checked([parseReceipt(answer)], header, [hash]),
    }),
  );
  return new Map(singles.flatMap((single) => [...single]));
}
