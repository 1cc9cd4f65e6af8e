import { pino } from "pino";
import { expect, test } from "vitest";
import { meaningOf, RpcError } from "../../../src/core/chain/errors.js";
import { Node } from "../../../src/core/chain/node.js";
import { getCoinBalance } from "../../../src/core/chain/state.js";

const hashOf = (byte: string) => `0x${byte.repeat(32)}` as const;
const OURS = { number: 7, hash: hashOf("aa") };

test("a balance is not taken by number from a node that failed by hash because it is on another fork", async () => {
  // A load balancer, which turns to a node on our fork right after the other has stated a balance.
  let hasTurned = false;
  async function transport(method: string, params: readonly unknown[]) {
    if (method === "eth_chainId") return "0x1";
    if (method === "eth_getBlockByNumber") {
      const hash = hasTurned ? OURS.hash : hashOf("bb");
      return { number: "0x7", hash, parentHash: hashOf("00"), timestamp: "0x1", transactions: [] };
    }
    const message = "header for hash not found";
    if (typeof params[1] === "object") throw new RpcError(message, meaningOf(message, -32000));
    hasTurned = true;
    return "0x5";
  }
  const node = new Node({
    transports: [transport],
    timeoutMs: 1,
    log: pino({ enabled: false }),
    retryDelaysMs: [],
  });
  node.expectChain(1);
  await expect(getCoinBalance(node, `0x${"11".repeat(20)}`, OURS)).rejects.toThrow("another fork");
});
