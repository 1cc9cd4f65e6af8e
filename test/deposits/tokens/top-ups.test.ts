import { Transaction, toQuantity } from "ethers";
import { expect, test } from "vitest";
import { on, rpcError } from "../../support/fault-proxy.js";
import { startTokenScene } from "../delegation/world.js";
import { GWEI, total } from "../reliability/scene.js";

const start = (env = {}) => startTokenScene({ env: { TOKEN_SWEEP: "top-up", ...env } });

test("where the pool has room, all top-ups share a block, and little of them stays behind", async () => {
  const { scene, chain, token, payTokens } = await start();
  scene.mempool.slots = Infinity;
  await token.mint(scene.pool, 1n);
  const funded = await chain.balance(scene.tank);
  const addresses = await payTokens(40);
  await scene.tick();
  scene.baseFee = 30n * GWEI;
  await scene.untilSent(scene.tank);
  await scene.tick();
  expect(await chain.provider.getTransactionCount(scene.tank)).toBe(40);
  await scene.tick();
  expect(await token.balanceOf(scene.pool)).toBe(201n);

  const left = total(await Promise.all(addresses.map(chain.balance)));
  expect(4n * left).toBeLessThan(funded - (await chain.balance(scene.tank)));
  scene.baseFee = GWEI;
  await scene.tick();
  await payTokens(addresses.slice(0, 2));
  await scene.settle({ missing: async (asset) => (asset ? -1n : 0n) });
  expect(await chain.provider.getTransactionCount(scene.tank)).toBe(40);
});

test.each(["drops", "refuses"])(
  "a pool that %s all but 16 loses no top-up, and none is repriced or called stuck",
  async (way) => {
    const { scene, chain, payTokens } = await start({ BUMP_AFTER_BLOCKS: "1" });
    const isBeyond = async (raw: string) =>
      Transaction.from(raw).nonce >= (await chain.provider.getTransactionCount(scene.tank)) + 16;
    if (way === "refuses") {
      scene.proxy.use(
        on("eth_sendRawTransaction", async ({ params: [raw] }, next) => {
          if (await isBeyond(raw)) throw rpcError("txpool is full");
          return next();
        }),
      );
    }
    await payTokens(60);
    await scene.settle();
    expect(scene.mempool.offeredBy(scene.tank)).toHaveLength(60);
    expect(scene.service.logs.filter((line) => /gas_tank_stuck|repriced/.test(line))).toEqual([]);
  },
);

test("top-ups beyond the first 16 follow a fee spike together, and are not sent again while none is mined", async () => {
  const { scene, chain, payTokens } = await start({ BUMP_AFTER_BLOCKS: "2" });
  scene.mempool.slots = Infinity;
  await payTokens(30);
  await scene.untilSent(scene.tank);
  scene.baseFee = 20n * GWEI;
  scene.proxy.calls.length = 0;
  await scene.tick();
  expect(scene.proxy.count("eth_sendRawTransaction")).toBe(16);
  await scene.tick(2);
  expect(await chain.provider.getTransactionCount(scene.tank)).toBe(30);
  await scene.settle();
});

test("a tank that cannot pay for the whole backlog keeps enough to reprice what it has sent", async () => {
  const { scene, chain, token, payTokens } = await start();
  scene.mempool.slots = Infinity;
  await chain.rpc("anvil_setBalance", scene.tank, toQuantity(8_000_000n * GWEI));
  await payTokens(70);
  await scene.untilSent(scene.tank);
  scene.baseFee = 4n * GWEI;
  await scene.until(() => token.balanceOf(scene.pool), 20);
});

test.each(["before", "after"])("a fee spike %s the sweep is signed strands no deposit", async (moment) => {
  const { scene, payTokens } = await start();
  const [address] = await payTokens(1);
  await scene.untilSent(scene.tank);
  if (moment === "after") await scene.untilSent(address);
  // The top-up is still mined at this price, and is too small for it.
  scene.baseFee = moment === "after" ? 100n * GWEI : 2n * GWEI;
  await scene.settle();
  expect(scene.mempool.offeredBy(scene.tank).map(({ to, nonce }) => [to, nonce])).toEqual([
    [address, 0],
    [address, 1],
  ]);
});

test.each(["top-up", "delegate"])(
  "an address that refuses coin holds up no other by %s",
  async (TOKEN_SWEEP) => {
    const { scene, chain, token, payTokens } = await start({ TOKEN_SWEEP });
    const addresses = await payTokens(3);
    await chain.rpc("anvil_setCode", addresses[1], "0x5f5ffd");
    await scene.until(async () => (await token.balanceOf(scene.pool)) === 10n);
    expect((await scene.depositTo(addresses[1]))?.sweep).toMatchObject({
      status: "WAITING",
      reason: "gas_missing",
    });
  },
);
