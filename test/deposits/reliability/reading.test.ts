import { hexlify, randomBytes, toQuantity } from "ethers";
import { expect, test } from "vitest";
import { randomAddress, startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import {
  down,
  fail,
  httpError,
  type Json,
  laggingBy,
  on,
  pruned,
  type Rule,
  rewrite,
  rpcError,
  silence,
  times,
} from "../../support/fault-proxy.js";
import { waitFor } from "../../support/wait.js";
import { ETHER, eachCase, type Scene, startScene } from "./scene.js";

const randomHash = () => hexlify(randomBytes(32));

/** Applies to the calls that fetch a block with its transactions. */
const onWholeBlocks = (rule: Rule) =>
  on("eth_getBlockByNumber", (call, next) => (call.params[1] ? rule(call, next) : next()));
const onHead = (rule: Rule) =>
  on("eth_getBlockByNumber", (call, next) => (call.params[0] === "latest" ? rule(call, next) : next()));

function expectNoReorg({ service }: Scene) {
  expect(service.logs.filter((line) => line.includes('"msg":"reorg"'))).toEqual([]);
}

const BAD_ANSWERS: Record<string, Rule> = {
  "a null head": onHead(() => null),
  "a null block": onWholeBlocks(() => null),
  "another block than the one asked for": onWholeBlocks(({ method, params }, next) =>
    next({ method, params: [toQuantity(Number(params[0]) - 1), true] }),
  ),
  "a block without its transactions": onWholeBlocks(rewrite((block) => ({ ...block, transactions: [] }))),
  "a null receipt": on(/Receipt/, () => null),
  "a receipt from another fork": on(
    /Receipt/,
    rewrite((receipt) => ({ ...receipt, blockHash: randomHash(), status: "0x0" })),
  ),
  "429 with a page of HTML": fail(httpError(429)),
  "200 with a page of HTML": fail(httpError(200)),
  "a rate limit as an error": fail(rpcError("project ID request rate exceeded", -32005)),
  "a broken connection": down,
  "no answer": onWholeBlocks(fail(silence)),
};

test("a null, an answer from another block or a failing provider moves no cursor, and loses nothing", async () => {
  const scene = await startScene({ env: { CONFIRMATIONS: "1" } });
  await scene.shortenTimeout();
  const { service } = scene;
  const readiness = () => service.request("GET", "/readyz");
  await eachCase(BAD_ANSWERS, async (rule) => {
    await waitFor(async () => (await readiness()).status === 200);
    const { scanned } = await service.wallet();
    await scene.pay();
    const fault = scene.proxy.use(rule);
    await scene.backstage(scene.mine);
    await waitFor(async () => fault.hits > 0 && /node (unreachable|failing)/.test((await readiness()).text));
    expect((await service.wallet()).scanned).toBe(scanned);
    fault.remove();
    await scene.settle();
  });
  expectNoReorg(scene);
});

test("a stray block from another fork looks like no reorg", async () => {
  const scene = await startScene();
  await scene.pay();
  await scene.settle();
  const stray = rewrite((block) => ({ ...block, hash: randomHash() }));
  const fault = scene.proxy.use(onHead(times(2, stray)));
  await waitFor(() => fault.hits === 2);
  await scene.pay();
  await scene.settle();
  expectNoReorg(scene);
});

test("a load balancer that sends every other call to a lagging node loses nothing", async () => {
  const chain = await startChain();
  const payer = await deploy(chain, "Payer");
  await chain.mine(3);
  const scene = await startScene({ chain });
  let calls = 0;
  scene.proxy.use((call, next) => (calls++ % 2 ? laggingBy(2)(call, next) : next()));
  const { address } = await scene.pay();
  await payer.payMany([address], [ETHER], { value: ETHER });
  scene.owed.push({ address, amount: ETHER });
  const deposits = await scene.settle();
  expect(deposits.map(({ source }) => source)).toEqual(["transaction", "internal"]);
  expectNoReorg(scene);
});

test("a stale nonce does not make a second sweep reuse the first one's", async () => {
  const scene = await startScene({ rules: [on("eth_getTransactionCount", () => "0x0")] });
  const { address } = await scene.pay();
  await scene.settle();
  await scene.pay(ETHER, address);
  await scene.settle();
  expect(scene.mempool.offeredBy(address).map(({ nonce }) => nonce)).toEqual([0, 1]);
});

test("transactions of unknown types, with missing fields, do not stop the scan", async () => {
  const strangers: Json[] = [
    { type: "0x7e", from: randomAddress(), to: null, mint: "0x1", sourceHash: randomHash() },
    { type: "0x6a", from: randomAddress(), to: randomAddress(), value: "0x0", nonce: null },
    { type: "0x3", from: randomAddress(), to: randomAddress(), blobVersionedHashes: [randomHash()] },
    { type: "0x4", from: randomAddress(), to: randomAddress(), value: "0x1", authorizationList: [{}] },
    { type: "0xff" },
  ].map((fields) => ({ ...fields, hash: randomHash() }));
  const crowded = rewrite((block) => ({ ...block, transactions: [...strangers, ...block.transactions] }));
  const scene = await startScene({ rules: [onWholeBlocks(crowded)] });
  await scene.pay();
  await scene.settle();
});

test("after a stop longer than the node keeps state, catching up works with at most 16 calls at once", async () => {
  const chain = await startChain();
  const payer = await deploy(chain, "Payer");
  const calls = { underWay: 0, most: 0 };
  const counted: Rule = (_call, next) => {
    calls.most = Math.max(calls.most, ++calls.underWay);
    return next().finally(() => calls.underWay--);
  };
  const scene = await startScene({ chain, rules: [pruned(128), counted] });
  const [direct, internal] = [await scene.service.newAddress(), await scene.service.newAddress()];
  await scene.restart(async () => {
    await scene.pay(ETHER, direct);
    await payer.payMany([internal], [ETHER], { value: ETHER });
    scene.owed.push({ address: internal, amount: ETHER });
    await chain.mine(140);
  });
  const deposits = await scene.settle();
  expect(deposits.map(({ source }) => source)).toEqual(["transaction", "balance"]);
  expect(calls.most).toBeGreaterThan(1);
  expect(calls.most).toBeLessThanOrEqual(16);
});
