import { groupBy } from "../collections.js";
import { type Address, type Asset, type Hex, NATIVE } from "../primitives.js";
import type { Block } from "./blocks.js";
import type { Log, Receipts } from "./receipts.js";
import type { InternalTransfer } from "./trace-formats.js";

export interface Transfer {
  readonly source: "transaction" | "internal" | "token" | "withdrawal";
  /** The transaction's hash, or the withdrawal's index: what stays the same when it is mined again. */
  readonly origin: string;
  readonly hash: Hex | null;
  readonly from: Address | null;
  readonly to: Address | null;
  readonly asset: Asset;
  readonly amount: bigint;
  /** A `transfer` call asked for it, and no log shows it. */
  readonly presumed?: boolean;
}

/** keccak256("Transfer(address,address,uint256)") */
const TRANSFER_TOPIC = "0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef";
const WORD_DIGITS = 64;

/** Standard logs index both parties, and some early tokens neither. ERC-721 indexes a third word too. */
function tokenTransfer(hash: Hex, { address, topics, data }: Log): Transfer | undefined {
  if (topics[0] !== TRANSFER_TOPIC || (topics.length !== 3 && topics.length !== 1)) return undefined;
  const words = [...topics.slice(1), data].map((part) => part.slice(2)).join("");
  if (words.length !== 3 * WORD_DIGITS) return undefined;
  return {
    source: "token",
    origin: hash,
    hash,
    from: `0x${words.slice(WORD_DIGITS - 40, WORD_DIGITS)}`,
    to: `0x${words.slice(2 * WORD_DIGITS - 40, 2 * WORD_DIGITS)}`,
    asset: address,
    amount: BigInt(`0x${words.slice(2 * WORD_DIGITS)}`),
  };
}

/**
 * What a block would move if all its transactions succeeded, in order within each transaction and asset.
 * Logs count only from `tokens`, which also keeps out the logs that EIP-7708 adds for the native coin.
 */
export function transfersIn(
  block: Block,
  internal: readonly InternalTransfer[],
  receipts: Receipts,
  tokens: ReadonlySet<Address>,
): Transfer[] {
  const internalByHash = groupBy(internal, (transfer) => transfer.hash);
  const transfers: Transfer[] = [];
  for (const { hash, from = null, to = null, value, tokenTransfer: asked } of block.transactions) {
    transfers.push({ source: "transaction", origin: hash, hash, from, to, asset: NATIVE, amount: value });
    for (const transfer of internalByHash.get(hash) ?? []) {
      transfers.push({ source: "internal", origin: hash, asset: NATIVE, ...transfer });
    }
    let isLogged = false;
    for (const log of receipts.get(hash)?.logs ?? []) {
      const transfer = tokens.has(log.address) ? tokenTransfer(hash, log) : undefined;
      if (transfer) transfers.push(transfer);
      isLogged ||= transfer?.asset === to;
    }
    if (asked && to && tokens.has(to) && !isLogged)
      transfers.push({ source: "token", origin: hash, hash, from, asset: to, ...asked, presumed: true });
  }
  for (const { index, to, amountWei } of block.withdrawals) {
    const origin = `withdrawal-${index}`;
    transfers.push({
      source: "withdrawal",
      origin,
      hash: null,
      from: null,
      to,
      asset: NATIVE,
      amount: amountWei,
    });
  }
  return transfers.filter(({ from, to, amount }) => amount > 0n && from !== to);
}
