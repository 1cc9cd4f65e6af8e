import { pino } from "pino";
import { expect, test } from "vitest";
import { getHeader } from "../../../src/core/chain/blocks.js";
import { connect } from "../../../src/core/chain/connect.js";
import { Secret } from "../../../src/core/config/secret.js";
import { randomAddress, startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { Failure, fail, type Rule, rpcError, startProxy, times } from "../../support/fault-proxy.js";
import { waitFor } from "../../support/wait.js";
import { ETHER, startScene } from "./scene.js";

// Only lower bounds on time are asserted, which a slow machine cannot break.

const retryAfter = (value: string, headers = {}) =>
  new Failure("429", (response) => response.writeHead(429, { "retry-after": value, ...headers }).end());

/** A bucket that holds one second's calls. */
function allowing(perSecond: number) {
  const bucket = { left: perSecond, at: performance.now(), refused: 0, served: [] as string[] };
  const rule: Rule = (call, next) => {
    const now = performance.now();
    bucket.left = Math.min(perSecond, bucket.left + ((now - bucket.at) * perSecond) / 1000);
    bucket.at = now;
    if (bucket.left < 1) {
      bucket.refused++;
      return Promise.reject(rpcError("request limit reached", -32007));
    }
    bucket.left--;
    bucket.served.push(JSON.stringify(call));
    return next();
  };
  return { bucket, rule };
}

async function timedNode(
  rules: Rule[],
  { rpcRateLimit = undefined as number | undefined, withSpare = false } = {},
) {
  const chain = await startChain();
  const arrivals: number[] = [];
  const proxy = await startProxy(chain, rules);
  proxy.use((_call, next) => {
    arrivals.push(performance.now());
    return next();
  });
  const rpcUrls = [proxy.url, ...(withSpare ? [chain.url] : [])].map((url) => new Secret(url));
  const node = connect({ rpcUrls, rpcTimeoutMs: 10_000, rpcRateLimit }, { log: pino({ enabled: false }) });
  node.expectChain(31337);
  return { node, arrivals };
}

test.each([
  { form: "seconds", refusal: retryAfter("1") },
  // By the server's clock, which is years from ours.
  {
    form: "a date",
    refusal: retryAfter("Sat, 01 Jan 2000 00:00:01 GMT", { date: "Sat, 01 Jan 2000 00:00:00 GMT" }),
  },
])("a Retry-After in $form is waited out, and the call then succeeds", async ({ refusal }) => {
  const { node, arrivals } = await timedNode([times(1, fail(refusal))]);
  expect(await getHeader(node, "latest")).toMatchObject({ number: 0 });
  expect(arrivals[1] - arrivals[0]).toBeGreaterThan(990);
});

test("a node that asks for a long pause gets no call meanwhile: a spare answers, or the call fails with the cause", async () => {
  const alone = await timedNode([fail(retryAfter("3600"))]);
  await expect(getHeader(alone.node, "latest")).rejects.toThrow("rate limited");
  const withSpare = await timedNode([fail(retryAfter("3600"))], { withSpare: true });
  for (let calls = 0; calls < 3; calls++) await getHeader(withSpare.node, "latest");
  expect([alone.arrivals.length, withSpare.arrivals.length]).toEqual([1, 1]);
});

test("RPC_RATE_LIMIT spaces calls that are made together", async () => {
  const { node } = await timedNode([], { rpcRateLimit: 50 });
  const start = performance.now();
  await Promise.all(Array.from({ length: 50 }, () => getHeader(node, "latest")));
  expect(performance.now() - start).toBeGreaterThan(1000);
});

test("on a small allowance the service starts, and catches up without reading anything twice", async () => {
  const chain = await startChain();
  const { bucket, rule } = allowing(30);
  const scene = await startScene({
    chain,
    rules: [rule],
    env: { POLL_INTERVAL_MS: "200", AUTO_SWEEP: "false" },
  });
  const address = await scene.service.newAddress();
  await scene.restart(async () => {
    for (let blocks = 0; blocks < 40; blocks++) {
      await chain.pay(address, ETHER);
      await chain.mine();
    }
  });
  await waitFor(async () => (await scene.service.deposits()).length === 40);
  const aboutBlocks = bucket.served.filter((call) => /true\]|trace|Receipt/.test(call));
  expect(aboutBlocks).toHaveLength(120);
  expect(new Set(aboutBlocks).size).toBe(120);
  expect(bucket.refused).toBeLessThan(bucket.served.length);
});

test("TRACES=false asks for no trace, and a contract's payment is found by its balance", async () => {
  const chain = await startChain();
  const payer = await deploy(chain, "Payer");
  const scene = await startScene({ chain, env: { TRACES: "false" } });
  const address = await scene.service.newAddress();
  await payer.payMany([address, randomAddress()], [ETHER, 1n], { value: ETHER + 1n });
  scene.owed.push({ address, amount: ETHER });
  expect(await scene.settle()).toMatchObject([{ source: "balance" }]);
  expect(scene.proxy.calls.filter(({ method }) => /trace/.test(method))).toEqual([]);
});
