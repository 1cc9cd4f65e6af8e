import { toQuantity } from "ethers";
import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import {
  down,
  fail,
  frozenAt,
  httpError,
  laggingBy,
  on,
  onChain,
  type Rule,
  rewrite,
  silence,
  startProxy,
} from "../../support/fault-proxy.js";
import { waitFor } from "../../support/wait.js";
import { eachCase, type Scene, startScene } from "./scene.js";

function untilNotReady({ service }: Scene, reason: string) {
  return waitFor(async () => {
    const { status, text } = await service.request("GET", "/readyz");
    return status === 503 && text.includes(reason);
  });
}

const untilReady = ({ service }: Scene) =>
  waitFor(async () => (await service.request("GET", "/readyz")).status === 200);

async function expectNothingUndone(scene: Scene) {
  await scene.settle();
  expect(await scene.service.events({ event: "deposit.failed" })).toEqual([]);
}

test("work moves to the other node when one is down, silent, throttled or answers null", async () => {
  const scene = await startScene({ spares: [[]], env: { CONFIRMATIONS: "1" } });
  await scene.shortenTimeout();
  const faults = { down, silent: fail(silence), throttled: fail(httpError(429)), null: () => null };
  let turn = 0;
  await eachCase<Rule>(faults, async (rule) => {
    const fault = scene.nodes[turn++ % 2]?.use(rule);
    await scene.pay();
    await expectNothingUndone(scene);
    expect(fault?.hits).toBeGreaterThan(0);
    fault?.remove();
  });
});

test("a frozen node, which gives no error, is left for one that is ahead", async () => {
  const scene = await startScene({ spares: [[]] });
  scene.proxy.use(frozenAt(0));
  await scene.pay();
  await expectNothingUndone(scene);
});

test("a spare node on another chain is asked for nothing but its chain id", async () => {
  const scene = await startScene();
  const spare = await startProxy(scene.chain, [onChain(5)]);
  // Added later, since a first start refuses nodes that disagree.
  await scene.restart(() => {}, { RPC_URL: `${scene.proxy.url},${spare.url}` });
  await scene.idle();
  const outage = scene.proxy.use(down);
  await scene.pay();
  await untilNotReady(scene, "node unreachable");
  outage.remove();
  await expectNothingUndone(scene);
  expect(new Set(spare.calls.map(({ method }) => method))).toEqual(new Set(["eth_chainId"]));
  expect(scene.service.logs.filter((line) => line.includes('"msg":"node 2 is on chain 5'))).toHaveLength(1);
});

test("a URL that comes to lead to another chain undoes no deposit, and /readyz says so", async () => {
  const other = await startChain(["--chain-id", "5", "--timestamp", `${Math.floor(Date.now() / 1000) + 9}`]);
  await other.mine(20);
  const chain = await startChain();
  await chain.mine(2);
  const scene = await startScene({ chain });
  await scene.pay();
  await scene.settle();
  const swap = await scene.backstage(async () =>
    scene.proxy.use(({ method, params }) => other.rpc(method, ...params).catch(() => null)),
  );
  await untilNotReady(scene, "is on chain 5");
  swap.remove();
  await scene.pay();
  await expectNothingUndone(scene);
});

test("a node that falls behind or freezes moves no cursor, looks like no reorg, and shows in /readyz", async () => {
  const scene = await startScene({ env: { MAX_HEAD_AGE_SECONDS: "2" } });
  const { chain, service, proxy } = scene;
  await scene.pay();
  await scene.settle();
  const scanned = await chain.head();

  const lag = proxy.use(laggingBy(4));
  await untilNotReady(scene, "node lagging");
  expect((await service.wallet()).scanned).toBe(scanned);
  const frost = proxy.use(frozenAt(scanned));
  lag.remove();
  await scene.idle();
  await scene.pay();
  await scene.mine(3);
  await untilNotReady(scene, "head not advancing");
  expect((await service.wallet()).scanned).toBe(scanned);

  frost.remove();
  await expectNothingUndone(scene);
  await scene.until(async () => (await service.request("GET", "/readyz")).status === 200);
});

test("a node that froze long ago on an orphaned block looks like no reorg", async () => {
  const scene = await startScene();
  const { chain, proxy } = scene;
  await scene.pay();
  await scene.settle();
  const block = await chain.rpc("eth_getBlockByNumber", "0x1", false);
  const orphan = { ...block, hash: `0x${"0f".repeat(32)}`, timestamp: toQuantity(block.timestamp - 3600) };
  const orphaned = rewrite((answer) => (answer.number === "0x1" ? { ...orphan, transactions: [] } : answer));
  const frost = proxy.use(frozenAt(1), on(/getBlockBy/, orphaned));
  await untilNotReady(scene, "node ");
  frost.remove();
  await expectNothingUndone(scene);
});

test("/readyz tells of a long way to catch up, and a node that is down is asked ever less often", async () => {
  const scene = await startScene();
  const { chain, proxy } = scene;
  await scene.pay();
  const fault = proxy.use(on(/Receipt/, fail(httpError(403))));
  await scene.backstage(() => chain.mine(60));
  await untilNotReady(scene, "far behind");
  const failedAt = () =>
    scene.service.logs
      .filter((line) => line.includes("the chain cannot be followed"))
      .map((line) => JSON.parse(line).time);
  const times = await waitFor(() => (failedAt().length >= 8 ? failedAt() : undefined));
  // The seventh pause is 64 polling intervals. A slow machine can only lengthen it.
  expect(times[7] - times[6]).toBeGreaterThan(600);
  fault.remove();
  await untilReady(scene);
  await scene.settle();
});
