import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { parseBlock } from "../../../src/core/chain/blocks.js";
import { RpcError } from "../../../src/core/chain/errors.js";
import { Node } from "../../../src/core/chain/node.js";
import { parseReceipt } from "../../../src/core/chain/receipts.js";
import { parseCallTrace } from "../../../src/core/chain/trace-formats.js";
import { BlockReader } from "../../../src/deposits/scan/block-reader.js";
import { temporaryStore } from "../../support/database.js";
import type { Json } from "../../support/fault-proxy.js";

const folder = process.env.VECTORS_DIR;
const recorded = (name: string) =>
  JSON.parse(readFileSync(join(folder ?? "", "odd-blocks", `${name}.json`), "utf8"));

/** Reads the block as an installation with a token would, from a node that has only what was recorded. */
async function read({ block, receipts, singles = receipts ?? [], call }: Json) {
  const answers: Record<string, unknown> = {
    eth_chainId: "0x1",
    eth_getBlockByNumber: block,
    eth_getBlockReceipts: receipts,
    eth_getTransactionReceipt: singles[0] ?? null,
    debug_traceBlockByHash: call,
  };
  const transport = async (method: string) =>
    answers[method] === undefined
      ? Promise.reject(new RpcError("not recorded", "unsupported"))
      : answers[method];
  const log = pino({ enabled: false });
  const node = new Node({ transports: [transport], timeoutMs: 1, log, retryDelaysMs: [] });
  node.expectChain(1);
  const token = `0x${"70".repeat(20)}` as const;
  const watched = {
    ...{ chainId: 1, gasTank: null, pools: new Set([]), contracts: new Set([]), minDeposits: new Map() },
    ...{ listed: new Set([token]), tokens: new Set([token]) },
  };
  const { db } = await temporaryStore("sqlite");
  return new BlockReader({ db, node, log, kinds: [], settings: { traces: true } }).read(
    watched,
    Number(block.number),
  );
}

describe.skipIf(!folder)("real blocks whose receipts or traces do not match them", () => {
  test.each([
    "cronos-131465-no-receipt",
    "optimism-985-receipt-of-later-block",
    "polygon-135808-state-sync-empty-trace",
  ])("%s is read, and its transaction left to the balance checks", async (name) => {
    const vector = recorded(name);
    expect(await read(vector)).toMatchObject({ credits: [], unread: [vector.block.transactions[0].hash] });
  });

  test("the empty trace of a state sync is complete", () => {
    const { block, call } = recorded("polygon-135808-state-sync-empty-trace");
    expect(parseCallTrace(call, parseBlock(block))).toEqual({ transfers: [], complete: true });
  });

  test("a receipt from before Byzantium is no failure, though its status is 0", async () => {
    const vector = recorded("ropsten-468179-root-and-status-0");
    expect(parseReceipt(vector.receipts[0])).toMatchObject({
      succeeded: vector.expectSucceeded,
      hasStatus: false,
    });
    expect(await read(vector)).toMatchObject({ unread: [] });
  });
});
