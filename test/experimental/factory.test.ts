import { getCreateAddress, HDNodeWallet, Interface, id, toQuantity, zeroPadValue } from "ethers";
import { expect, test } from "vitest";
import { type Hex, NATIVE } from "../../src/core/primitives.js";
import { flushCall, readFlushed } from "../../src/experimental/factory.js";
import { forwarderAddress } from "../../src/experimental/forwarder-address.js";
import { randomAddress } from "../support/chain.js";
import { deploy, deploySafe } from "../support/contracts.js";
import { COIN, deployFactory, flushedIn, payEach, someForwarders } from "../support/contracts-factory.js";
import { waitFor } from "../support/wait.js";
import { lower, startFactory } from "./factory-setup.js";

const FORWARDER = new Interface(["function sendToken(address token, uint256 amount)"]);

/** What a chain that never removes code would leave at a forwarder. */
function stubCode(factory: string) {
  return `0x363d3d373d3d363d73${getCreateAddress({ from: factory, nonce: 1 }).slice(2)}5af4`.toLowerCase();
}

test.each(["osaka", "shanghai", "london"])(
  "on %s a flush leaves no code, and a second deposit sent with 21,000 gas is flushed too",
  async (hardfork) => {
    const { chain, pool, factory, addresses, salts, flush, codes } = await startFactory(2, hardfork);
    const [forwarder] = addresses;
    expect(lower(await factory.forwarderOf(salts[0]))).toBe(forwarder);

    for (const amount of [5n, 7n]) {
      await chain.send({ to: forwarder, value: amount, gas: 21_000n });
      const { moved, events } = await flush();
      expect(moved).toEqual([amount, 0n]);
      expect(events).toEqual([{ forwarder, asset: NATIVE, amount }]);
      expect(await codes()).toEqual(["0x", "0x"]);
    }
    expect(await chain.balance(pool)).toBe(12n);
  },
);

test("where the code stays in place, coin and tokens are still flushed, again and again", async () => {
  const { chain, pool, factory, addresses, salts, flush, codes } = await startFactory(1);
  const [forwarder] = addresses;
  const token = await deploy(chain, "Token", "T", 6);
  // Made without being closed, so it is the real stub that stays.
  await chain.rpc("anvil_impersonateAccount", factory.address);
  await chain.rpc("anvil_setBalance", factory.address, toQuantity(10n ** 18n));
  const data = factory.interface.encodeFunctionData("createStub", salts);
  await chain.send({ from: factory.address, to: factory.address, data });

  for (const round of [1n, 2n]) {
    await chain.pay(forwarder, 5n);
    await token.mint(forwarder, 9n);
    expect((await flush()).moved).toEqual([5n]);
    expect((await flush(token)).moved).toEqual([9n]);
    expect(await codes()).toEqual([stubCode(factory.address)]);
    expect([await chain.balance(pool), await token.balanceOf(pool)]).toEqual([5n * round, 9n * round]);
  }
});

test("no caller, not even the holder of the salt's key, can make a forwarder pay anyone but the pool", async () => {
  const { chain, pool, factory } = await startFactory(0);
  const holder = HDNodeWallet.createRandom().connect(chain.provider);
  const salt = zeroPadValue(holder.address, 32);
  const forwarder = forwarderAddress(pool, lower(holder.address));
  const implementation = getCreateAddress({ from: factory.address, nonce: 1 });
  const token = await deploy(chain, "Token", "T", 6);
  await chain.pay(holder.address, 10n ** 18n);
  await chain.pay(forwarder, 5n);
  await token.mint(forwarder, 9n);
  const holdings = async (address: string) => [await chain.balance(address), await token.balanceOf(address)];
  const tryCall = async (to: string, data: string) => {
    const sent = await holder.sendTransaction({ to, data, gasLimit: 1_000_000 });
    return (await waitFor(() => chain.provider.getTransactionReceipt(sent.hash))).status;
  };

  // A factory with the holder as its pool reaches other addresses with the same salt.
  const own = await deployFactory(chain, holder.address);
  for (const asset of [COIN, token.address])
    expect(await flushedIn(chain, await own.flush(asset, [salt]))).toEqual([]);

  const calls = [
    "0x",
    FORWARDER.encodeFunctionData("sendToken", [token.address, 9n]),
    token.interface.encodeFunctionData("transfer", [holder.address, 9n]),
    factory.interface.encodeFunctionData("createStub", [salt]),
    factory.interface.encodeFunctionData("flushInBatch", [token.address, salt]),
  ];
  await chain.rpc("anvil_setCode", forwarder, stubCode(factory.address));
  for (const data of calls) {
    expect(await tryCall(factory.address, data)).toBe(0);
    expect(await tryCall(implementation, data)).toBe(0);
    await tryCall(forwarder, data);
  }
  // The asset is the caller's choice, so the forwarder can be made to call any contract.
  for (const asset of [factory.address, implementation, forwarder, holder.address])
    await tryCall(factory.address, factory.interface.encodeFunctionData("flush", [asset, [salt]]));
  expect(await holdings(forwarder)).toEqual([5n, 9n]);

  await tryCall(factory.address, factory.interface.encodeFunctionData("flush", [token.address, [salt]]));
  expect(await holdings(pool)).toEqual([5n, 9n]);
  expect(await holdings(forwarder)).toEqual([0n, 0n]);
});

test("a repeated salt is counted once", async () => {
  const { chain, addresses, keys, flush, codes } = await startFactory(1);
  const token = await deploy(chain, "Token", "T", 6);
  await chain.pay(addresses[0], 5n);
  await token.mint(addresses[0], 9n);

  const coin = await flush(undefined, [keys[0], keys[0]]);
  const tokens = await flush(token, [keys[0], keys[0]]);

  expect([coin.moved, tokens.moved]).toEqual([
    [5n, 0n],
    [9n, 0n],
  ]);
  expect([...coin.events, ...tokens.events].map(({ amount }) => amount)).toEqual([5n, 9n]);
  expect(await codes()).toEqual(["0x"]);
});

test("coin paid after a flush in the same transaction is burned, unless it is flushed again", async () => {
  const { chain, pool, addresses, keys } = await startFactory(1);
  const payer = await deploy(chain, "Payer");
  const flush = { ...flushCall(pool, NATIVE, keys), value: 0n };
  const pay = (value: bigint) => ({ to: addresses[0], value, data: "0x" });

  const sent = await payer.run([pay(1n), flush, pay(20n), flush, pay(300n)], { value: 321n });

  expect((await flushedIn(chain, sent)).map(({ amount }) => amount)).toEqual([1n, 20n]);
  expect([await chain.balance(pool), await chain.balance(addresses[0])]).toEqual([21n, 0n]);
});

test("a Safe is paid, and so is a pool that rejects payment", async () => {
  const { chain } = await startFactory(0);
  const closed = await deploy(chain, "SwitchablePool");
  await closed.setRejecting(true);

  for (const { address: pool } of [await deploySafe(chain), closed]) {
    const { addresses, salts } = someForwarders(pool, 2);
    await payEach(chain, addresses, 5n);
    await (await deployFactory(chain, pool)).flush(COIN, salts);
    expect(await chain.balance(pool)).toBe(10n);
  }
});

test("logs of another shape are not read as flushes", () => {
  const topic = id("Flushed(address,address,uint256)") as Hex;
  const forwarder = lower(randomAddress());
  const [holder, zero, five] = [forwarder, "0x00", "0x05"].map((value) => zeroPadValue(value, 32) as Hex);

  expect(readFlushed({ topics: [topic, holder, zero], data: five })).toEqual({
    forwarder,
    asset: NATIVE,
    amount: 5n,
  });
  expect(readFlushed({ topics: [], data: "0x" })).toBeUndefined();
  expect(readFlushed({ topics: [five, holder, zero], data: five })).toBeUndefined();
  expect(readFlushed({ topics: [topic, holder], data: five })).toBeUndefined();
  expect(readFlushed({ topics: [topic, holder, zero, zero], data: five })).toBeUndefined();
  expect(readFlushed({ topics: [topic, holder, zero], data: "0x" })).toBeUndefined();
});
