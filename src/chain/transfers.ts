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
}

/** keccak256("Transfer(address,address,uint256)") */
const TRANSFER_TOPIC = "0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef";
const WORD_LENGTH = 66;

function tokenTransfer(hash: Hex, { address, topics, data }: Log): Transfer | undefined {
  // ERC-721 has the same first topic, with a fourth in place of the data.
  const [topic, from, to, tokenId] = topics;
  if (topic !== TRANSFER_TOPIC || !from || !to || tokenId || data.length !== WORD_LENGTH) return undefined;
  return {
    source: "token",
    origin: hash,
    hash,
    from: `0x${from.slice(-40)}`,
    to: `0x${to.slice(-40)}`,
    asset: address,
    amount: BigInt(data),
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
  for (const { hash, from = null, to = null, value } of block.transactions) {
    transfers.push({ source: "transaction", origin: hash, hash, from, to, asset: NATIVE, amount: value });
    for (const transfer of internalByHash.get(hash) ?? []) {
      transfers.push({ source: "internal", origin: hash, asset: NATIVE, ...transfer });
    }
    for (const log of receipts.get(hash)?.logs ?? []) {
      const transfer = tokens.has(log.address) ? tokenTransfer(hash, log) : undefined;
      if (transfer) transfers.push(transfer);
    }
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
