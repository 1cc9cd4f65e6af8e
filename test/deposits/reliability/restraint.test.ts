import { toQuantity } from "ethers";
import { expect, test } from "vitest";
import type { Hex } from "../../../src/core/primitives.js";
import { openStore } from "../../../src/core/store/store.js";
import { randomAddress, startChain, type TestChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { feesOf, mineUntil, mineUntilSwept } from "../../support/driving.js";
import { fail, on, rewrite, rpcError, startProxy } from "../../support/fault-proxy.js";
import { settingsFor, startService, type TestService } from "../../support/service.js";
import { ETH, startTokenService } from "../tokens/world.js";

/** `/update` is answered only after a whole step of the worker, so each block gets one. */
async function stepThrough(chain: TestChain, service: TestService, blocks: number) {
  for (let block = 0; block < blocks; block++) {
    await chain.mine();
    await service.post("/update");
  }
}

test("a node that relays nothing does not drive the price up to the limit", async () => {
  const chain = await startChain();
  const proxy = await startProxy(chain);
  const service = await startService(await settingsFor(proxy, { BUMP_AFTER_BLOCKS: "1" }));
  const outage = proxy.use(on("eth_sendRawTransaction", fail(rpcError("transaction underpriced"))));
  await chain.pay(await service.newAddress(), ETH);
  await mineUntil(chain, service, async () => (await service.sweeps()).length);
  await stepThrough(chain, service, 25);
  outage.remove();
  const [deposit] = await mineUntilSwept(chain, service, 1);
  const receipt = await chain.provider.getTransactionReceipt(deposit?.sweep?.hash ?? "");
  // The going price is 1 to 2 gwei. Raised in every block, the offer would be near 20.
  expect(receipt?.gasPrice).toBeGreaterThan(4n * 10n ** 9n);
  expect(receipt?.gasPrice).toBeLessThan(7n * 10n ** 9n);
});

test("a tank that cannot pay for a higher price is one shortage, however long it lasts", async () => {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "USD", 0);
  const proxy = await startProxy(chain);
  const { service, tank } = await startTokenService(chain, [token], {
    RPC_URL: proxy.url,
    BUMP_AFTER_BLOCKS: "1",
  });
  const dropping = proxy.use(on("eth_sendRawTransaction", () => `0x${"11".repeat(32)}`));
  await token.mint(await service.newAddress(), 5n);
  await mineUntil(chain, service, async () => (await service.sweeps())[0]?.reason === "awaiting_gas");
  await chain.rpc("anvil_setBalance", tank, "0x1");
  await stepThrough(chain, service, 6);
  expect(await service.events({ event: "gas-tank.low" })).toHaveLength(1);

  dropping.remove();
  await chain.pay(tank, ETH);
  await mineUntilSwept(chain, service, 1);
});

test("a transaction forged in the database gets no signature from the gas tank", async () => {
  const chain = await startChain();
  const { service, env, tank } = await startTokenService(chain, []);
  const [sender, recipient] = [tank.toLowerCase() as Hex, randomAddress().toLowerCase() as Hex];
  const store = await openStore(env.DATABASE_URL);
  await store.write(async (db) => {
    await db
      .insertInto("transactions")
      .values({ seq: 1, sender, nonce: 0, recipient, data: "0x", abandoned: 0 })
      .execute();
    const price = { gas: "21000", max_fee: "1", tip: "1", extra_fee: "0" };
    await db
      .insertInto("attempts")
      .values({
        seq: 1,
        transaction_id: 1,
        hash: "0x00",
        raw: "0x00",
        value: `${ETH}`,
        ...price,
        sent_block: 0,
        created_at: 0,
      })
      .execute();
  });
  await store.close();
  await stepThrough(chain, service, 5);
  expect(service.logs.join()).toContain("not signed by its sender");
  expect(await chain.provider.getTransactionCount(tank, "pending")).toBe(0);
});

test("what a token leaves behind, moving less than it was asked to, is not credited again", async () => {
  const chain = await startChain();
  const token = await deploy(chain, "HalvingToken", "USD", 0);
  const { service, pool } = await startTokenService(chain, [token]);
  await token.mint(await service.newAddress(), 1000n);
  await mineUntilSwept(chain, service, 1);
  await stepThrough(chain, service, 1);
  expect((await service.deposits()).map(({ amountRaw }) => amountRaw)).toEqual(["1000"]);
  expect(await token.balanceOf(pool)).toBe(500n);
  expect((await service.addresses())[0]?.balances[1]?.amountRaw).toBe("500");
});

test("on Gnosis Chain a withdrawal is no coin, and credits nothing", async () => {
  const chain = await startChain(["--chain-id", "100"]);
  const proxy = await startProxy(chain);
  const env = await settingsFor(proxy);
  const service = await startService(env);
  const address = await service.newAddress();
  const withdrawals = [{ index: "0x1", validatorIndex: "0x7", address, amount: toQuantity(32e9) }];
  proxy.use(
    on(
      /getBlockBy/,
      rewrite((block) => (block?.number === "0x1" ? { ...block, withdrawals } : block)),
    ),
  );
  await chain.pay(address, ETH);
  const deposits = await mineUntilSwept(chain, service, 1);
  expect(deposits.map(({ source }) => source)).toEqual(["transaction"]);
  expect(await chain.balance(env.POOL_ADDRESS)).toBe(ETH - (await feesOf(chain, [deposits[0]?.sweep?.hash])));
});

test("a node that is still syncing cannot vouch that addresses are unused", async () => {
  const chain = await startChain(["--timestamp", "1600000000"]);
  const proxy = await startProxy(chain);
  const env = await settingsFor(proxy);
  await expect(startService(env)).rejects.toThrow("still syncing, at block 0");
  await chain.mine();
  const syncing = proxy.use(on("eth_syncing", () => ({ currentBlock: "0x1", highestBlock: "0xffffff" })));
  await expect(startService(env)).rejects.toThrow("still syncing, at block 1");
  syncing.remove();
  await startService(env);
});
