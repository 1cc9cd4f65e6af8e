import { expect, test } from "vitest";
import { callsPerSecond } from "../../src/deposits/doctor/call-rate.js";
import { randomAddress, startChain } from "../support/chain.js";
import { deploy } from "../support/contracts.js";
import { caughtUp } from "../support/driving.js";
import { type Call, startProxy } from "../support/fault-proxy.js";
import { type Env, settingsFor, startService } from "../support/service.js";
import { load } from "../support/settings.js";
import { waitFor } from "../support/wait.js";

// The figures of docs/chains.md.

const BLOCKS = 16;
/** Enough for receipts to be fetched as a list, as in nearly every block of a public chain. */
const TRANSACTIONS_PER_BLOCK = 6;
/** More than one balance check takes, so that each spends its whole budget. */
const ADDRESSES = 600;

function kindOf({ method, params: [block] }: Call): string {
  return method === "eth_getBlockByNumber" && !block.startsWith("0x") ? block : method;
}

interface Case {
  name: string;
  env: Env;
  hasToken: boolean;
  perBlock: Record<string, number>;
}

/** The block itself, and the gas tank's balance. */
const ALWAYS = { eth_getBlockByNumber: 1, eth_getBalance: 1 / 16 };
const TRACED = { ...ALWAYS, debug_traceBlockByHash: 1, eth_call: 1 / 2 };

const CASES: Case[] = [
  { name: "coin only", env: {}, hasToken: false, perBlock: TRACED },
  { name: "a token", env: {}, hasToken: true, perBlock: { ...TRACED, eth_getBlockReceipts: 1 } },
  { name: "no traces", env: { TRACES: "false" }, hasToken: false, perBlock: { ...ALWAYS, eth_call: 1 } },
  {
    name: "a token and no traces",
    env: { TRACES: "false" },
    hasToken: true,
    perBlock: { ...ALWAYS, eth_getBlockReceipts: 1, eth_call: 2 },
  },
  { name: "a tag", env: { CONFIRMATIONS: "finalized" }, hasToken: false, perBlock: TRACED },
];

test.each(CASES)("the calls for strangers' blocks, with $name", async ({ env, hasToken, perBlock }) => {
  const chain = await startChain(["--slots-in-an-epoch", "1"]);
  const token = await deploy(chain, "Token", "USD", 6);
  await chain.automine(false);
  const proxy = await startProxy(chain);
  const service = await startService(
    await settingsFor(proxy, { ...env, TOKENS: hasToken ? `${token.address}:1` : undefined }),
  );
  await Promise.all(Array.from({ length: ADDRESSES }, () => service.newAddress()));
  const count = (kind: string): number => proxy.calls.filter((call) => kindOf(call) === kind).length;

  /** Waits for further polls after each, so that its step has ended. */
  async function mineBlocks(blocks: number): Promise<void> {
    for (let block = 0; block < blocks; block++) {
      for (let sent = 0; sent < TRANSACTIONS_PER_BLOCK; sent++) await chain.pay(randomAddress(), 1n);
      await chain.mine();
      await caughtUp(chain, service);
      const polls = count("latest");
      await waitFor(() => count("latest") > polls + 1);
    }
  }

  await mineBlocks(6);
  proxy.calls.length = 0;
  await mineBlocks(BLOCKS);

  const kinds = [...new Set(proxy.calls.map(kindOf))].filter(
    (kind) => !["latest", "finalized"].includes(kind),
  );
  expect(Object.fromEntries(kinds.map((kind) => [kind, count(kind) / BLOCKS]))).toEqual(perBlock);
  // The count may have begun or ended in the middle of a poll.
  if (env.CONFIRMATIONS) expect(Math.abs(count("finalized") - count("latest"))).toBeLessThanOrEqual(1);
  else expect(count("finalized")).toBe(0);

  // A block a second, and a poll a second.
  const { settings } = load({ ...service.env, POLL_INTERVAL_MS: "1000" });
  const perPoll = env.CONFIRMATIONS ? 2 : 1;
  expect(callsPerSecond(settings, 1)).toBe(Object.values(perBlock).reduce((a, b) => a + b, perPoll));
});
