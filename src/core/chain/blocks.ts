import { bisect } from "../collections.js";
import type { Address, Hex } from "../primitives.js";
import { asAddress, asAmount, asCount, asFields, asHash, asList, optional, toQuantity } from "./answers.js";
import { BadAnswer, undefinedIfWithheld } from "./errors.js";
import type { Node, Peer } from "./node.js";

export interface BlockId {
  readonly number: number;
  readonly hash: Hex;
}

/** A block whose header may not have been read. */
export interface MaybeDated extends BlockId {
  readonly timestamp?: number | undefined;
}

export interface Header extends BlockId {
  readonly parentHash: Hex;
  readonly timestamp: number;
  readonly gasLimit: bigint | undefined;
  /** Missing on chains without EIP-1559. */
  readonly baseFee: bigint | undefined;
}

export interface Transaction {
  readonly hash: Hex;
  readonly from: Address | undefined;
  readonly to: Address | undefined;
  readonly value: bigint;
  /** What a plain token `transfer` call asks for. Other call data is most of a block, and is not kept. */
  readonly tokenTransfer: { readonly to: Address; readonly amount: bigint } | undefined;
  /** Whom an ERC-721 or ERC-1155 `safeTransferFrom` call pays. */
  readonly nftPayee?: Address | undefined;
  /** Only for the contracts that were asked for. */
  readonly input: unknown;
  /** Unchecked until the transaction turns out to be ours: other chains' own types lack or abuse them. */
  readonly nonce: unknown;
  readonly gas: unknown;
  readonly gasPrice: unknown;
  readonly maxFeePerGas: unknown;
  readonly maxPriorityFeePerGas: unknown;
  readonly authorizationList?: unknown;
}

export interface Withdrawal {
  readonly index: bigint;
  readonly to: Address;
  readonly amountWei: bigint;
}

export interface Block {
  readonly header: Header;
  readonly transactions: readonly Transaction[];
  readonly withdrawals: readonly Withdrawal[];
}

/** As much of a block as its traces and receipts are checked against. */
export interface BlockOutline {
  readonly header: BlockId;
  readonly transactions: readonly Pick<Transaction, "hash" | "from" | "to" | "gasPrice">[];
}

const WEI_PER_GWEI = 10n ** 9n;
const EMPTY_TRIE_ROOT = "0x56e81f171bcc55a6ff8345e692c0f86e5b48e01b996cadc001622fb5e363b421";

const TRANSFER_CALL = /^0xa9059cbb[0-9a-f]{128}$/i;
const NFT_CALL = /^0x(?:42842e0e|f242432a)[0-9a-f]{88}([0-9a-f]{40})/i;
const NOBODY = `0x${"0".repeat(40)}`;

/** Polygon's bor lists its state syncs in the block, and may leave them out of traces and receipts. */
export function isStateSync({ from, to }: Pick<Transaction, "from" | "to">): boolean {
  return from === NOBODY && to === NOBODY;
}

/** Undefined for anything but a plain token `transfer` call. */
function decodeTransfer(input: unknown): { to: Address; amount: bigint } | undefined {
  if (typeof input !== "string" || !TRANSFER_CALL.test(input)) return undefined;
  return { to: `0x${input.slice(34, 74).toLowerCase()}`, amount: BigInt(`0x${input.slice(74)}`) };
}

function decodeNftPayee(input: unknown): Address | undefined {
  const digits = typeof input === "string" ? NFT_CALL.exec(input)?.[1] : undefined;
  // A copy, since a slice would keep all of the call data in memory.
  return digits === undefined ? undefined : `0x${Buffer.from(digits, "hex").toString("hex")}`;
}

function parseHeader(answer: unknown, expected: Partial<BlockId>): Header {
  const fields = asFields(answer, "block");
  const header = {
    number: asCount(fields.number),
    hash: asHash(fields.hash),
    parentHash: asHash(fields.parentHash),
    timestamp: asCount(fields.timestamp),
    gasLimit: optional(fields.gasLimit, asAmount),
    baseFee: optional(fields.baseFeePerGas, asAmount),
  };
  if (
    header.number !== (expected.number ?? header.number) ||
    header.hash !== (expected.hash ?? header.hash)
  ) {
    throw new BadAnswer("the answer is another block");
  }
  return header;
}

export function parseBlock(
  answer: unknown,
  expected: Partial<BlockId> = {},
  keepInputTo?: ReadonlySet<Address>,
): Block {
  const header = parseHeader(answer, expected);
  const fields = asFields(answer, "block");
  const transactions = asList(fields.transactions, "transactions").map((item): Transaction => {
    const {
      hash,
      blockHash,
      from,
      to,
      value,
      nonce,
      input,
      gas,
      gasPrice,
      maxFeePerGas,
      maxPriorityFeePerGas,
      authorizationList,
    } = asFields(item, "transaction");
    if (blockHash && asHash(blockHash) !== header.hash)
      throw new BadAnswer("a transaction is from another block");
    const recipient = optional(to, asAddress);
    return {
      hash: asHash(hash),
      from: optional(from, asAddress),
      to: recipient,
      value: optional(value, asAmount) ?? 0n,
      tokenTransfer: decodeTransfer(input),
      nftPayee: decodeNftPayee(input),
      input: recipient && keepInputTo?.has(recipient) ? input : undefined,
      nonce,
      gas,
      gasPrice,
      maxFeePerGas,
      maxPriorityFeePerGas,
      authorizationList,
    };
  });
  if (
    transactions.length === 0 &&
    optional(fields.gasUsed, asAmount) &&
    fields.transactionsRoot !== EMPTY_TRIE_ROOT
  ) {
    throw new BadAnswer("the block's transactions are missing");
  }
  const withdrawals = asList(fields.withdrawals ?? [], "withdrawals").map((item): Withdrawal => {
    const { index, address, amount } = asFields(item, "withdrawal");
    return { index: asAmount(index), to: asAddress(address), amountWei: asAmount(amount) * WEI_PER_GWEI };
  });
  return { header, transactions, withdrawals };
}

export function getHeader(node: Peer, at: number | "latest" | "safe" | "finalized"): Promise<Header> {
  const byNumber = typeof at === "number";
  return node.ask({
    method: "eth_getBlockByNumber",
    params: [byNumber ? toQuantity(at) : at, false],
    read: (answer) => parseHeader(answer, byNumber ? { number: at } : {}),
  });
}

export function getParent(node: Node, child: Header): Promise<Header> {
  return node.ask({
    method: "eth_getBlockByHash",
    params: [child.parentHash, false],
    read: (answer) => parseHeader(answer, { number: child.number - 1, hash: child.parentHash }),
  });
}

/** The one call by number. Everything else about the block is then asked for by its hash. */
export function getBlock(node: Node, number: number, keepInputTo?: ReadonlySet<Address>): Promise<Block> {
  return node.ask({
    method: "eth_getBlockByNumber",
    params: [toQuantity(number), true],
    read: (answer) => parseBlock(answer, { number }, keepInputTo),
  });
}

export function hasBlock(node: Node, number: number): Promise<boolean> {
  return getBlock(node, number).then(
    () => true,
    (error: unknown) => undefinedIfWithheld(error) ?? false,
  );
}

/** The first of these blocks that the node has, or `last` + 1. Nodes drop their oldest blocks. */
export async function firstBlockKept(node: Node, first: number, last: number): Promise<number> {
  if (first > last || (await hasBlock(node, first))) return first;
  return bisect(first, last + 1, (number) => hasBlock(node, number));
}

export function preferHighestNode(node: Node): Promise<void> {
  return node.preferHighest({
    method: "eth_getBlockByNumber",
    params: ["latest", false],
    read: (answer) => parseHeader(answer, {}).number,
  });
}
