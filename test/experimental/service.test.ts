import { toQuantity, zeroPadValue } from "ethers";
import { expect, test } from "vitest";
import { DEPLOYMENT_PROXY } from "../../src/core/chain/deployment-proxy.js";
import type { Address } from "../../src/core/primitives.js";
import { factoryAddress } from "../../src/experimental/forwarder-address.js";
import { ETH, expectExactBooks, minedTransactions, startTokenService } from "../deposits/tokens/world.js";
import { startChain } from "../support/chain.js";
import { deploy } from "../support/contracts.js";
import { COIN, deployFactory, payEach } from "../support/contracts-factory.js";
import { mineUntil, mineUntilSwept } from "../support/driving.js";
import { W } from "../support/http-client.js";
import { type Env, walletOf } from "../support/service.js";
import { waitFor } from "../support/wait.js";

/** A service with one forwarder, whose factory a stranger has deployed. */
async function startWithForwarder(overrides: Env = {}) {
  const chain = await startChain();
  const [token, unlisted] = [await deploy(chain, "Token", "USD", 0), await deploy(chain, "Token", "USD", 0)];
  const started = await startTokenService(chain, [token], overrides);
  const forwarder = await started.service.newAddress({ kind: "forwarder" });
  const factory = await deployFactory(chain, started.pool);
  const salts = [zeroPadValue(walletOf(started.env, 0).address, 32)];
  const flushData = (asset: string) => factory.interface.encodeFunctionData("flush", [asset, salts]);
  return { chain, token, unlisted, ...started, forwarder, factory, salts, flushData };
}

test("the factory is deployed on first need, and a forwarder takes a 21,000-gas deposit after a flush", async () => {
  const chain = await startChain();
  const { service, pool, tank } = await startTokenService(chain, [], { ADDRESS_KIND: "forwarder" });
  const forwarder = await service.newAddress();
  expect(await chain.provider.getTransactionCount(tank, "pending")).toBe(0);

  for (const count of [1, 2]) {
    await chain.send({ to: forwarder, value: ETH, gas: 21_000n });
    expect(await mineUntilSwept(chain, service, count)).toHaveLength(count);
    expect(await chain.provider.getCode(forwarder)).toBe("0x");
  }

  const factory = factoryAddress(pool as Address);
  const fromTank = (await minedTransactions(chain)).filter(({ from }) => from === tank);
  expect(fromTank.map(({ to }) => to?.toLowerCase())).toEqual([DEPLOYMENT_PROXY, factory, factory]);
  expect(await chain.balance(pool)).toBe(2n * ETH);
  await expectExactBooks(chain, service, []);
});

test("without the deployment proxy no forwarder is handed out, and the answer says why", async () => {
  const chain = await startChain(["--disable-default-create2-deployer"]);
  const { service } = await startTokenService(chain, []);

  const { status, body } = await service.request("POST", `${W}/addresses`, { kind: "forwarder" });

  expect([status, body.code]).toEqual([409, "forwarders_unavailable"]);
  expect(body.message).toContain("deployment proxy");
  expect(await service.addresses()).toEqual([]);
  await expect(startTokenService(chain, [], { ADDRESS_KIND: "forwarder" })).rejects.toThrow(
    "deployment proxy",
  );
});

test("forwarders that are due together are flushed 100 to a transaction", async () => {
  const { chain, token, service, pool, forwarder } = await startWithForwarder();
  const more = Array.from({ length: 100 }, () => service.newAddress({ kind: "forwarder" }));
  const forwarders = [forwarder, ...(await Promise.all(more))];

  await token.mintMany(forwarders, 5n);
  await mineUntilSwept(chain, service, 101);
  await payEach(chain, forwarders, ETH);
  const hashes = (await mineUntilSwept(chain, service, 202)).map(({ sweep }) => sweep?.hash);

  const sizes = [...new Set(hashes)].map((hash) => hashes.filter((each) => each === hash).length);
  expect(sizes.sort()).toEqual([1, 1, 100, 100]);
  expect([await token.balanceOf(pool), await chain.balance(pool)]).toEqual([505n, 101n * ETH]);
  await expectExactBooks(chain, service, [token]);
});

test.each([
  { when: "before", blocks: 0 },
  { when: "after", blocks: 3 },
])("a stranger's flush $when confirmation becomes the deposits' sweep", async ({ blocks }) => {
  const { chain, token, service, pool, tank, forwarder, factory, salts } = await startWithForwarder({
    AUTO_SWEEP: "false",
    CONFIRMATIONS: "4",
  });
  await chain.pay(forwarder, ETH);
  await token.mint(forwarder, 5n);
  if (blocks) await mineUntil(chain, service, async () => (await service.sweeps()).length === 2);

  const { hash } = await factory.flush(token.address, salts);

  expect(await mineUntilSwept(chain, service, 2)).toMatchObject([
    { status: "SUCCESS", amount: "1", sweep: { hash } },
    { status: "SUCCESS", amount: "5", sweep: { hash } },
  ]);
  expect([await chain.balance(pool), await token.balanceOf(pool)]).toEqual([ETH, 5n]);
  expect(await chain.provider.getTransactionCount(tank)).toBe(0);
  await expectExactBooks(chain, service, [token]);
});

test("a flush of an unlisted token, or a Flushed log from another contract, credits nothing", async () => {
  const { chain, token, unlisted, service, pool, forwarder, factory, salts } = await startWithForwarder({
    AUTO_SWEEP: "false",
  });
  const lookAlike = await deploy(chain, "LookAlike");
  for (const asset of [COIN, token.address]) await lookAlike.emitFlushed(forwarder, asset, ETH);
  await unlisted.mint(forwarder, 5n);
  await chain.pay(forwarder, ETH);

  const { hash } = await factory.flush(unlisted.address, salts);

  expect(await mineUntilSwept(chain, service, 1)).toMatchObject([{ amount: "1", sweep: { hash } }]);
  expect(await service.sweeps()).toHaveLength(1);
  expect(await unlisted.balanceOf(pool)).toBe(5n);
  await expectExactBooks(chain, service, [token]);
});

test("flushed coin that no block showed arriving is a balance deposit", async () => {
  const { chain, token, service, forwarder, factory, salts } = await startWithForwarder();
  await chain.automine(false);
  await chain.rpc("anvil_setCoinbase", forwarder);
  await chain.pay(chain.payer.address, 1n);
  await chain.mine();
  await chain.rpc("anvil_setCoinbase", COIN);
  const tips = await chain.balance(forwarder);
  const { hash } = await factory.flush(COIN, salts, { gasLimit: 200_000n });
  await chain.mine();

  expect(await mineUntilSwept(chain, service, 1)).toMatchObject([
    { source: "balance", amountRaw: `${tips}`, sweep: { hash } },
  ]);
  await expectExactBooks(chain, service, [token]);
});

test("coin paid after a flush in the same transaction is burned, and is not credited", async () => {
  const { chain, token, service, pool, forwarder, factory, flushData } = await startWithForwarder();
  const payer = await deploy(chain, "Payer");

  await payer.payFlushPay(forwarder, ETH, factory.address, flushData(COIN), 5n * ETH, { value: 6n * ETH });

  expect(await mineUntilSwept(chain, service, 1)).toMatchObject([{ amount: "1" }]);
  expect((await service.events()).filter(({ data }) => data.amount !== "1")).toEqual([]);
  expect(await chain.balance(pool)).toBe(ETH);
  await expectExactBooks(chain, service, [token]);
});

test("coin burned after a flush of an unlisted token takes nothing from a real deposit in the same block", async () => {
  const { chain, token, unlisted, service, pool, forwarder, factory, flushData } = await startWithForwarder();
  const payer = await deploy(chain, "Payer");
  await unlisted.mint(forwarder, 5n);
  await chain.automine(false);

  const burning = { value: 5n * ETH, gasLimit: 1_000_000n };
  await payer.payFlushPay(forwarder, 0n, factory.address, flushData(unlisted.address), 5n * ETH, burning);
  const real = await payer.payMany([forwarder], [ETH], { value: ETH, gasLimit: 1_000_000n });
  await chain.mine();

  expect(await mineUntilSwept(chain, service, 1)).toMatchObject([{ hash: real.hash, amount: "1" }]);
  expect(await chain.balance(pool)).toBe(ETH);
  await expectExactBooks(chain, service, [token]);
});

test.each(["coin", "token"])(
  "%s that arrives between confirmation and flush is credited once",
  async (kind) => {
    const { chain, token, service, pool, tank, forwarder } = await startWithForwarder();
    const request = (units: bigint) =>
      kind === "coin"
        ? { to: forwarder, value: toQuantity(units * ETH) }
        : { to: token.address, data: token.interface.encodeFunctionData("mint", [forwarder, units]) };
    // With a price that puts it ahead of the flush in its block.
    const deposit = (units: bigint) =>
      chain.rpc("eth_sendTransaction", {
        from: chain.payer.address,
        gasPrice: toQuantity(10n ** 11n),
        ...request(units),
      });
    await chain.automine(false);
    await deposit(2n);
    await chain.mine(3);
    await waitFor(() => chain.provider.getTransactionCount(tank, "pending"));

    await deposit(5n);
    await chain.mine();
    const deposits = await mineUntilSwept(chain, service, 2);

    const sweep = { hash: deposits[0].sweep?.hash };
    expect(deposits).toMatchObject([
      { amount: "2", status: "SUCCESS", sweep },
      { amount: "5", status: "SUCCESS", sweep },
    ]);
    expect((await service.events()).filter(({ event }) => event === "deposit.success")).toHaveLength(2);
    expect([await chain.balance(pool), await token.balanceOf(pool)]).toEqual(
      kind === "coin" ? [7n * ETH, 0n] : [0n, 7n],
    );
    await expectExactBooks(chain, service, [token]);
  },
);
