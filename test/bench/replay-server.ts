// A node that serves the blocks of replay-blocks.ts. It is steered through two methods of its own.
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { AbiCoder, toBeHex, toQuantity, ZeroAddress } from "ethers";
import { BALANCE_READER_BYTECODE } from "../../src/core/chain/balance-reader.artifact.js";
import { blockNumber, DEPOSIT_WEI, FIRST_BLOCK, render } from "./replay-blocks.js";

export interface Replay {
  chainId: number;
  head: number;
  latencyMs: number;
  /** Each address with the block that pays it. */
  payees: Record<string, number>;
}

const STRANGER = `0x${"5".repeat(40)}`;
const DECIMALS_CALL = "0x313ce567";

const replay: Replay = { chainId: 1, head: FIRST_BLOCK, latencyMs: 0, payees: {} };
let payeeOf = new Map<number, string>();
let calls = 0;

function numberOf(at: string | { blockHash: string }) {
  return at === "latest" ? replay.head : blockNumber(typeof at === "string" ? at : at.blockHash);
}

function answerWith(part: keyof typeof render, at: string) {
  return render[part](numberOf(at), payeeOf.get(numberOf(at)) ?? STRANGER);
}

function balanceOf(address: string, at: string) {
  return replay.payees[address.toLowerCase()] <= numberOf(at) ? DEPOSIT_WEI : 0n;
}

function callResult({ data }: { data: string }, at: string) {
  if (!data.startsWith(BALANCE_READER_BYTECODE)) return toBeHex(data === DECIMALS_CALL ? 6 : 0, 32);
  const input = `0x${data.slice(BALANCE_READER_BYTECODE.length)}`;
  const [holders, assets]: string[][] = AbiCoder.defaultAbiCoder().decode(["address[]", "address[]"], input);
  const words = [...holders].flatMap((holder) =>
    [...assets].map((asset) => toBeHex(asset === ZeroAddress ? balanceOf(holder, at) : 0, 32).slice(2)),
  );
  return `${toBeHex(numberOf(at), 32)}${words.join("")}`;
}

const methods: Record<string, (...params: never[]) => unknown> = {
  eth_chainId: () => toQuantity(replay.chainId),
  eth_syncing: () => false,
  eth_getCode: () => "0x",
  eth_getTransactionCount: () => "0x0",
  eth_getBalance: (address: string, at: string) => toQuantity(balanceOf(address, at)),
  eth_call: callResult,
  eth_getBlockByNumber: (at: string, whole: boolean) => answerWith(whole ? "block" : "header", at),
  eth_getBlockReceipts: (hash: string) => answerWith("receipts", hash),
  debug_traceBlockByHash: (hash: string) => answerWith("trace", hash),
  replay_set(changes: Partial<Replay>) {
    Object.assign(replay, changes);
    payeeOf = new Map(Object.entries(replay.payees).map(([address, number]) => [number, address]));
    return true;
  },
  /** All so far, but those that ask for the head: their number follows the clock, not the chain. */
  replay_calls: () => calls,
};

const server = createServer(async (request, response) => {
  const { id, method, params } = (await json(request)) as { id: number; method: string; params: never[] };
  if (!method.startsWith("replay_")) {
    if (params[0] !== "latest") calls++;
    if (replay.latencyMs > 0) await sleep(replay.latencyMs);
  }
  if (!methods[method]) throw new Error(`The replay server lacks ${method}`);
  // As a sound node does. The service asks this at its start.
  if (method === "eth_getBalance" && !(numberOf(params[1]) <= replay.head)) {
    response.end(
      JSON.stringify({ jsonrpc: "2.0", id, error: { code: -32000, message: "header not found" } }),
    );
    return;
  }
  const result = methods[method](...params);
  const body = Buffer.isBuffer(result) ? result : Buffer.from(JSON.stringify(result));
  const opening = `{"jsonrpc":"2.0","id":${id},"result":`;
  response.writeHead(200, {
    "content-type": "application/json",
    "content-length": opening.length + body.length + 1,
  });
  response.write(opening);
  response.write(body);
  response.end("}");
});
server.listen(0, "127.0.0.1", () => {
  console.log(JSON.stringify({ url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` }));
});
