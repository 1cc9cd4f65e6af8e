import { GWEI } from "./cast.js";
import type { Block, Receipt } from "./chain.js";
import { type Frame, word } from "./execution.js";
import type { Scenario } from "./scenario.js";

// The model's blocks, as nodes write them.

export const quantity = (value: bigint | number) => `0x${value.toString(16)}`;

const NOBODY = `0x${"0".repeat(40)}`;

function formatTransaction({ transaction, price }: Receipt, block: Block, { hasBaseFee }: Scenario) {
  const { hash, from, to, value, nonce = 0, input, gas, maxFee, tip, authorizations } = transaction;
  return {
    ...{ hash, blockHash: block.hash, from, to, input },
    ...{ value: quantity(value), nonce: quantity(nonce), gas: quantity(gas), gasPrice: quantity(price) },
    ...(hasBaseFee && { maxFeePerGas: quantity(maxFee), maxPriorityFeePerGas: quantity(tip) }),
    authorizationList: authorizations?.map(({ chainId, address, nonce, yParity, r, s }) => ({
      ...{ chainId: quantity(chainId), nonce: quantity(nonce), yParity: quantity(yParity) },
      ...{ address, r, s },
    })),
  };
}

export function formatBlock(block: Block, full: boolean, scenario: Scenario) {
  const transactions: { hash: string }[] = block.receipts.map((receipt) =>
    formatTransaction(receipt, block, scenario),
  );
  // As in bor, it has neither a trace nor a receipt.
  const stateSync = { hash: `0x5${block.hash.slice(3)}`, from: NOBODY, to: NOBODY };
  if (scenario.hasStateSyncs && block.number % 4 === 0) transactions.push(stateSync);
  return {
    number: quantity(block.number),
    hash: block.hash,
    parentHash: block.parent?.hash ?? `0x${word(0)}`,
    timestamp: quantity(block.timestamp),
    baseFeePerGas: scenario.hasBaseFee ? quantity(block.baseFee) : undefined,
    transactions: full ? transactions : transactions.map(({ hash }) => hash),
    withdrawals: block.income
      .filter(({ source }) => source === "withdrawal")
      .map(({ index, to, amount }) => ({
        index: quantity(index),
        address: to,
        amount: quantity(amount / GWEI),
      })),
  };
}

export function formatReceipt(block: Block, receipt: Receipt, { receipts: kind }: Scenario) {
  const { transaction, succeeded, gasUsed, price, logs } = receipt;
  const stated =
    kind === "price too low" ? price / 2n : kind === "price too high" ? transaction.maxFee : price;
  return {
    transactionHash: transaction.hash,
    blockNumber: quantity(block.number),
    blockHash: block.hash,
    ...(kind === "before Byzantium"
      ? { root: block.hash, status: "0x0" }
      : { status: succeeded ? "0x1" : "0x0" }),
    gasUsed: quantity(gasUsed),
    effectiveGasPrice: quantity(stated),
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
