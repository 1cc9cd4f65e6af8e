import { id, Transaction, toBeHex, toQuantity } from "ethers";
import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { on, rpcError } from "../../support/fault-proxy.js";
import { waitFor } from "../../support/wait.js";
import type { Sent } from "./geth-pool.js";
import { refusing, startTokenScene } from "./refusing.js";
import { ETHER, GWEI, type Scene, startScene } from "./scene.js";

const EACH_BLOCK = { BUMP_AFTER_BLOCKS: "1" };

const attemptsOf = async ({ service }: Scene, address: string) =>
  (await service.sweeps({ address })).at(-1)?.attempts.length;

test("a stated minimum tip is met by every kind of transaction, and by later sweeps at once", async () => {
  const { scene, payTokens } = await startTokenScene();
  const least = 25n * GWEI;
  scene.proxy.use(
    refusing(
      ({ tip }) => tip < least && `transaction underpriced: gas tip cap ${tip}, minimum needed ${least}`,
    ),
  );
  await payTokens("key");
  await payTokens("forwarder");
  const first = await scene.pay();
  await scene.untilSent(first.address);
  const later = await scene.pay();
  await scene.settle();
  expect([await attemptsOf(scene, first.address), await attemptsOf(scene, later.address)]).toEqual([2, 1]);
  for (const { maxFee } of scene.mempool.offered.values()) expect(maxFee).toBeLessThan(27n * GWEI);
});

test("a minimum that the node does not state is found in steps, within MAX_FEE_GWEI", async () => {
  const scene = await startScene({ env: { ...EACH_BLOCK, MAX_FEE_GWEI: "26" } });
  scene.proxy.use(
    refusing(({ maxFee }) => maxFee < 25n * GWEI && "Gas price below configured minimum gas price"),
  );
  const { maxFee } = await scene.untilSent((await scene.pay()).address);
  expect(maxFee).toBeLessThanOrEqual(26n * GWEI);
  await scene.settle();
});

test("one odd refusal costs nothing", async () => {
  const scene = await startScene({ env: EACH_BLOCK });
  let refusals = 0;
  scene.proxy.use(
    refusing(
      () => refusals++ === 0 && `transaction underpriced: gas tip cap 1, minimum needed ${150n * GWEI}`,
    ),
  );
  await scene.untilSent((await scene.pay()).address);
  await scene.pay();
  await scene.settle();
  expect([...scene.mempool.offered.values()].map(({ maxFee }) => maxFee < 3n * GWEI)).toEqual([true, true]);
});

const EXTRA_FEE = 100_000n * GWEI;

test.each([
  {
    says: "have and want",
    words: (have: bigint, want: bigint) => `insufficient funds: have ${have} want ${want}`,
  },
  { says: "no numbers", words: () => "Upfront cost exceeds account balance" },
])("a fee on top of gas is learned from a node that gives $says", async ({ words }) => {
  const { scene, payTokens } = await startTokenScene();
  const { chain } = scene;
  scene.proxy.use(
    refusing(async ({ from, value, gas, maxFee }) => {
      const [have, want] = [await chain.balance(from), value + gas * maxFee + EXTRA_FEE];
      return have < want && words(have, want);
    }),
  );
  await payTokens("key");
  const { address } = await scene.pay();
  await scene.settle({ missing: async (token) => (token ? 0n : chain.balance(address)) });
  expect(await chain.balance(address)).toBeGreaterThanOrEqual(EXTRA_FEE);
  expect(await chain.balance(address)).toBeLessThan(3n * EXTRA_FEE);
});

test.each([
  { name: "Scroll's oracle", oracle: "0x5300000000000000000000000000000000000002" },
  { name: "an OP Stack oracle with no upper bound", oracle: "0x420000000000000000000000000000000000000f" },
])("$name is asked for the L1 fee", async ({ oracle }) => {
  const chain = await startChain();
  await chain.rpc("anvil_setCode", oracle, "0x00");
  const rule = on("eth_call", ({ params: [{ to, data }] }, next) => {
    if (to !== oracle) return next();
    if (data.startsWith(id("getL1Fee(bytes)").slice(0, 10))) return toBeHex(EXTRA_FEE, 32);
    throw rpcError("execution reverted", 3);
  });
  const scene = await startScene({ chain, rules: [rule] });
  const { value, gas, maxFee } = await scene.untilSent((await scene.pay(ETHER)).address);
  expect(ETHER - value - gas * maxFee).toBe((EXTRA_FEE * 3n) / 2n);
});

test("too little gas is raised, although the estimate stays the same", async () => {
  const scene = await startScene({ env: EACH_BLOCK });
  scene.proxy.use(
    refusing(({ gas }) => gas < 60_000n && `intrinsic gas too low: gas ${gas}, minimum needed 60000`),
  );
  expect(await scene.untilSent((await scene.pay()).address)).toMatchObject({ nonce: 0, gas: 75_000n });
});

test("a top-up's gas stays within 16 estimates, however often the node asks for more", async () => {
  const { scene, payTokens } = await startTokenScene();
  const offered: bigint[] = [];
  scene.proxy.use(refusing(({ gas }) => offered.push(gas) > 0 && "intrinsic gas too low"));
  await payTokens("key");
  await scene.tick(12);
  expect(Math.max(...offered.map(Number))).toBe(16 * 21_000);
});

test("a sweep above the node's own fee cap is signed again for less once gas is cheaper", async () => {
  const scene = await startScene({ env: { ...EACH_BLOCK, MAX_FEE_GWEI: "1000" } });
  const words = "tx fee (0.02 ether) exceeds the configured cap (0.01 ether)";
  scene.proxy.use(refusing(({ gas, maxFee }) => gas * maxFee > ETHER / 100n && words));
  const { address } = await scene.pay();
  await scene.tick();
  scene.baseFee = 600n * GWEI;
  await scene.untilWaiting(address, "gas_price_too_high");
  expect(await scene.service.sweeps()).toMatchObject([
    { status: "PENDING", detail: expect.stringContaining(words) },
  ]);
  scene.baseFee = GWEI;
  await scene.settle();
});

/** The hashes of the flushes that moved all that is owed. */
const flushesOf = async (scene: Scene) => new Set((await scene.settle()).map(({ sweep }) => sweep?.hash));

const isFlush = ({ nonce }: Sent) => nonce > 0;

test.each(["exceeds block gas limit", "Transaction fee cap exceeded"])(
  "a flush that is refused with '%s' is halved, and its nonce is used again",
  async (words) => {
    const { scene, payTokens } = await startTokenScene();
    let whole: bigint | undefined;
    scene.proxy.use(
      refusing((sent) => {
        if (isFlush(sent)) whole ??= sent.gas;
        return sent.gas === whole && words;
      }),
    );
    await payTokens("forwarder", 4);
    expect((await flushesOf(scene)).size).toBe(2);
    expect(scene.mempool.offeredBy(scene.tank).map(({ nonce }) => nonce)).toEqual([0, 1, 2]);
  },
);

test("a flush that is too large gives up its nonce, even if a stranger has done its work", async () => {
  const { scene, payTokens } = await startTokenScene({ BUMP_AFTER_BLOCKS: "3" });
  let whole: Sent | undefined;
  const callOf = ({ raw }: Sent) => Transaction.from(raw).data;
  scene.proxy.use(
    refusing((sent) => {
      if (isFlush(sent)) whole ??= sent;
      return !!whole && callOf(sent) === callOf(whole) && "exceeds block gas limit";
    }),
  );
  await payTokens("forwarder", 4);
  const refused = await scene.until(() => whole);
  await scene.chain.send({ to: refused.to, data: callOf(refused), gas: refused.gas });
  await scene.tick();
  await payTokens("key");
  await scene.settle();
});

test("a flush that would cost more than one coin goes in smaller batches, with no refusal", async () => {
  const { scene, payTokens } = await startTokenScene({ MAX_FEE_GWEI: "900" });
  scene.proxy.use(on("eth_maxPriorityFeePerGas", () => toQuantity(800n * GWEI)));
  await payTokens("forwarder", 12);
  expect((await flushesOf(scene)).size).toBeGreaterThan(1);
  expect(scene.mempool.refusals).toEqual([]);
});

test("a token sweep that is mined while it is being repriced is not said to be rejected", async () => {
  const { scene, payTokens } = await startTokenScene();
  const [address] = await payTokens("key");
  await scene.untilSent(address);
  const meanwhile = scene.proxy.use(
    on("eth_call", async ({ params: [call] }, next) => {
      if (call.from === address.toLowerCase() && scene.mempool.held.length > 0) await scene.mine();
      return next();
    }),
  );
  await scene.backstage(() => scene.chain.mine(2));
  await waitFor(() => scene.mempool.held.length === 0);
  meanwhile.remove();
  await scene.settle();
  expect(scene.service.logs.join()).not.toContain("token_rejects");
});
