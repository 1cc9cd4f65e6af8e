import { GWEI } from "./cast.js";
import type { Block, Receipt } from "./chain.js";
import { type Frame, word } from "./execution.js";
import type { Scenario } from "./scenario.js";

// The model's blocks, as nodes write them.

export const quantity = (value: bigint | number) => `0x${value.toString(16)}`;

export function formatBlock(block: Block, full: boolean, { hasBaseFee }: Scenario) {
  return {
    number: quantity(block.number),
    hash: block.hash,
    parentHash: block.parent?.hash ?? `0x${word(0)}`,
    timestamp: quantity(block.timestamp),
    baseFeePerGas: hasBaseFee ? quantity(block.baseFee) : undefined,
    transactions: block.receipts.map(({ transaction: { hash, from, to, value, nonce = 0, input } }) =>
      full
        ? { hash, blockHash: block.hash, from, to, value: quantity(value), nonce: quantity(nonce), input }
        : hash,
    ),
    withdrawals: block.income
      .filter(({ source }) => source === "withdrawal")
      .map(({ index, to, amount }) => ({
        index: quantity(index),
        address: to,
        amount: quantity(amount / GWEI),
      })),
  };
}

export function formatReceipt(block: Block, { transaction, succeeded, gasUsed, price, logs }: Receipt) {
  return {
    transactionHash: transaction.hash,
    blockNumber: quantity(block.number),
    blockHash: block.hash,
    status: succeeded ? "0x1" : "0x0",
    gasUsed: quantity(gasUsed),
    effectiveGasPrice: quantity(price),
    logs,
  };
}

interface CallFrame {
  type: string;
  from: string;
  to: string;
  value: string;
  error?: string | undefined;
  calls?: CallFrame[];
}

function formatFrame({ from, to, amount, way }: Frame): CallFrame {
  const type = { call: "CALL", undone: "CALL", self_destruct: "SELFDESTRUCT", delegated: "DELEGATECALL" }[
    way
  ];
  const frame = { type, from, to, value: quantity(amount) };
  if (way !== "undone") return frame;
  return { type, from, to: from, value: "0x0", error: "execution reverted", calls: [frame] };
}

export function formatCallTrace({ receipts }: Block) {
  return receipts.map(({ transaction: { hash, from, to, value }, succeeded, frames }) => {
    const error = succeeded ? undefined : "execution reverted";
    const result = { type: "CALL", from, to, value: quantity(value), error, calls: frames.map(formatFrame) };
    return { txHash: hash, result };
  });
}

function flatten({ type, from, to, value, error, calls = [] }: CallFrame, traceAddress: number[]): object[] {
  const entry =
    type === "SELFDESTRUCT"
      ? { type: "suicide", action: { address: from, refundAddress: to, balance: value } }
      : { type: "call", action: { callType: type.toLowerCase(), from, to, value } };
  const children = calls.flatMap((call, position) => flatten(call, [...traceAddress, position]));
  return [{ ...entry, error, traceAddress }, ...children];
}

export function formatFlatTrace(block: Block) {
  return formatCallTrace(block).flatMap(({ txHash, result }) =>
    flatten(result, []).map((entry) => ({ ...entry, transactionHash: txHash, blockHash: block.hash })),
  );
}
