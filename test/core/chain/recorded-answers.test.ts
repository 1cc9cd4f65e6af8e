import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { type Block, parseBlock } from "../../../src/core/chain/blocks.js";
import { BadAnswer, meaningOf } from "../../../src/core/chain/errors.js";
import { parseReceipt } from "../../../src/core/chain/receipts.js";
import { parseCallTrace, parseFlatTrace } from "../../../src/core/chain/trace-formats.js";
import { transfersIn } from "../../../src/core/chain/transfers.js";
import type { Json } from "../../support/fault-proxy.js";

const folder = process.env.VECTORS_DIR;

function recorded(file: string, name: string) {
  const { vectors } = JSON.parse(readFileSync(join(folder ?? "", file), "utf8"));
  return vectors.find((vector: Json) => vector.name === name);
}

const answerTo = (name: string) => recorded("node-answers.json", name).response;

/** The recordings hold no block, but a flat trace's root entries name all of its transactions. */
function blockOf(flat: Json[]): Block {
  const transactions = flat
    .filter(({ transactionHash, traceAddress }) => transactionHash && traceAddress.length === 0)
    .map(({ transactionHash, action }) => ({ ...action, hash: transactionHash }));
  const hash = flat[0].blockHash;
  return parseBlock({ number: "0x1", hash, parentHash: hash, timestamp: "0x0", transactions });
}

describe.skipIf(!folder)("answers recorded from real nodes", () => {
  test.each(["block with subtraces", "block with error", "block with create"])(
    "in the %s, both trace formats are complete and show no payment by a contract",
    (name) => {
      const { flat, callTracer } = recorded("mainnet-traces.json", name);
      expect(parseFlatTrace(flat, blockOf(flat))).toEqual({ transfers: [], complete: true });
      expect(parseCallTrace(callTracer, blockOf(flat))).toEqual({ transfers: [], complete: true });
    },
  );

  test("a self-destruct is read from the flat trace, and old geth's is known to be incomplete", () => {
    const { flat, callTracer } = recorded("mainnet-traces.json", "block with suicide");
    const { transactionHash: hash, action } = flat[1];
    expect(parseFlatTrace(flat, blockOf(flat))).toEqual({
      transfers: [{ hash, from: action.address, to: action.refundAddress, amount: 5n * 10n ** 16n }],
      complete: true,
    });
    expect(parseCallTrace(callTracer, blockOf(flat))).toEqual({ transfers: [], complete: false });
  });

  test("a trace of another block is refused in both formats", () => {
    const { flat, callTracer } = recorded("mainnet-traces.json", "block with subtraces");
    const other = blockOf(recorded("mainnet-traces.json", "block with error").flat);
    expect(() => parseFlatTrace(flat, other)).toThrow(BadAnswer);
    expect(() => parseCallTrace(callTracer, other)).toThrow(BadAnswer);
  });

  test("a block with contract creations gives its one payment, and each transaction has its receipt", () => {
    const block = parseBlock(answerTo("eth_getBlockByNumber/get-latest").result);
    const receipts = answerTo("eth_getBlockReceipts/get-block-receipts-latest").result.map((answer: Json) =>
      parseReceipt(answer),
    );
    expect(receipts).toMatchObject(block.transactions.map(({ hash }) => ({ hash, succeeded: true })));
    expect(receipts.map(({ logs }: Json) => logs.length)).toEqual([0, 10, 0, 1]);
    expect(transfersIn(block, [], new Map(), new Set())).toMatchObject([
      { source: "transaction", amount: 2n },
    ]);
  });

  test("blocks from before EIP-1559 have no base fee", () => {
    const genesis = parseBlock(answerTo("eth_getBlockByNumber/get-genesis").result);
    expect(genesis).toMatchObject({ header: { number: 0, baseFee: undefined }, transactions: [] });
    const first = parseBlock(answerTo("eth_getBlockByHash/get-block-by-hash").result);
    expect(first.header).toMatchObject({ parentHash: genesis.header.hash, baseFee: undefined });
  });

  test("a withdrawal's amount is in gwei, and a block with only hashes is not taken for an empty one", () => {
    const { result } = answerTo("eth_getBlockByNumber/get-block-shanghai-fork");
    expect(() => parseBlock(result)).toThrow(BadAnswer);
    const { withdrawals } = parseBlock({ ...result, transactions: [], gasUsed: "0x0" });
    expect(withdrawals).toMatchObject([{ index: 0n, amountWei: 100_000_000_000n }]);
  });

  test.each([
    { name: "get-blob-tx", feeWei: 0xca9cn * 0x813f23cn + 0x20000n },
    { name: "get-setcode-tx", feeWei: 0x8fc0n * 0x56a9214n },
    { name: "get-legacy-receipt", feeWei: 21_000n },
  ])("the receipt of $name gives its whole fee", ({ name, feeWei }) => {
    const { result } = answerTo(`eth_getTransactionReceipt/${name}`);
    expect(parseReceipt(result)).toMatchObject({ succeeded: true, feeWei });
  });

  test("a missing block is no empty block, and its errors say nothing about the node's methods", () => {
    expect(() => parseBlock(answerTo("eth_getBlockByNumber/get-block-notfound").result)).toThrow(BadAnswer);
    for (const name of ["trace-genesis", "trace-block-not-found"]) {
      const { message, code } = answerTo(`debug_traceBlockByHash/${name}`).error;
      expect(meaningOf(message, code)).toBe("unknown");
    }
  });
});
