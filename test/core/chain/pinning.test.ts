import { pino } from "pino";
import { expect, test } from "vitest";
import { getBalances } from "../../../src/core/chain/balances.js";
import { meaningOf, RpcError } from "../../../src/core/chain/errors.js";
import { Node } from "../../../src/core/chain/node.js";
import { getCoinBalance } from "../../../src/core/chain/state.js";

const hashOf = (byte: string) => `0x${byte.repeat(32)}` as const;
const OURS = { number: 7, hash: hashOf("aa") };

const HOLDER = `0x${"11".repeat(20)}` as const;

function nodeOf(answer: (method: string, params: readonly unknown[]) => Promise<unknown>) {
  const transport: typeof answer = async (method, params) =>
    method === "eth_chainId" ? "0x1" : answer(method, params);
  const node = new Node({
    transports: [transport],
    timeoutMs: 1,
    log: pino({ enabled: false }),
    retryDelaysMs: [],
  });
  node.expectChain(1);
  return node;
}

test("a node that ignores hashes does not pass for sound because it fails the test's question once", async () => {
  let hasFailed = false;
  async function transport(method: string, [, block]: readonly unknown[]) {
    if (method === "eth_getBlockByNumber")
      return { ...OURS, number: "0x7", parentHash: hashOf("00"), timestamp: "0x1" };
    if (method === "eth_call") throw new RpcError("no creation code in calls", "unsupported");
    if (typeof block === "string") return block === "0x7" ? "0x5" : null;
    if (hasFailed || block.blockHash === OURS.hash) return "0x9";
    hasFailed = true;
    throw new RpcError("internal error", "unknown");
  }
  expect((await getBalances(nodeOf(transport), [HOLDER], ["native"], OURS))(HOLDER, "native")).toBe(5n);
});

test("a balance is not taken by number from a node that failed by hash because it is on another fork", async () => {
  // A load balancer, which turns to a node on our fork right after the other has stated a balance.
  let hasTurned = false;
  async function transport(method: string, params: readonly unknown[]) {
    if (method === "eth_getBlockByNumber") {
      const hash = hasTurned ? OURS.hash : hashOf("bb");
      return { number: "0x7", hash, parentHash: hashOf("00"), timestamp: "0x1", transactions: [] };
    }
    const message = "header for hash not found";
    if (typeof params[1] === "object") throw new RpcError(message, meaningOf(message, -32000));
    hasTurned = true;
    return "0x5";
  }
  await expect(getCoinBalance(nodeOf(transport), HOLDER, OURS)).rejects.toThrow("another fork");
});

test("a balance by number is not taken from a node that leaves another fork just before the check", async () => {
  let hasTurned = false;
  async function transport(method: string, params: readonly unknown[]) {
    if (method === "eth_getBlockByNumber")
      return { ...OURS, number: "0x7", parentHash: hashOf("00"), timestamp: "0x1" };
    if (typeof params[1] === "object") throw new RpcError("must be a hex string", "unknown");
    const balance = hasTurned ? "0x9" : "0x5";
    hasTurned = true;
    return balance;
  }
  const node = nodeOf(transport);
  await expect(getCoinBalance(node, HOLDER, OURS)).rejects.toThrow("two answers about block 7 differ");
  expect(await getCoinBalance(node, HOLDER, OURS)).toBe(9n);
});
