import { expect, test } from "vitest";
import { NATIVE } from "../../src/core/primitives.js";
import { flushCall } from "../../src/experimental/factory.js";
import { randomAddress } from "../support/chain.js";
import { deploy } from "../support/contracts.js";
import { flushedIn, payEach } from "../support/contracts-factory.js";
import { lower, startFactory } from "./factory-setup.js";

const TRANSACTION_GAS_CAP = 16_777_216n;

test.each([
  { name: "Token", left: 1000n, arrived: 1000n },
  { name: "NoReturnToken", left: 1000n, arrived: 1000n },
  { name: "AlwaysFalseToken", left: 1000n, arrived: 1000n },
  { name: "GrossFeeToken", left: 1000n, arrived: 990n },
  { name: "NetFeeToken", left: 1000n, arrived: 990n },
  { name: "HalvingToken", left: 500n, arrived: 500n },
])("a batch of $name reports what really left each forwarder", async ({ name, left, arrived }) => {
  const { chain, pool, addresses, flush, codes } = await startFactory(3);
  const token = await deploy(chain, name, "T", 6);
  await token.mintMany(addresses, 1000n);

  const { moved, events } = await flush(token);

  expect(moved).toEqual([left, left, left]);
  expect(events).toEqual(
    addresses.map((forwarder) => ({ forwarder, asset: lower(token.address), amount: left })),
  );
  expect(await token.balanceOf(addresses[1])).toBe(1000n - left);
  expect(await token.balanceOf(pool)).toBe(3n * arrived);
  expect(await codes()).toEqual(["0x", "0x", "0x"]);
});

test.each(["FreezingToken", "FalseToken", "GasBurningToken"])(
  "an address that %s refuses is left untouched, and the others move with their coin",
  async (name) => {
    const { chain, pool, addresses, flush, codes } = await startFactory(3);
    const token = await deploy(chain, name, "T", 6);
    await token.mintMany(addresses, 9n);
    await payEach(chain, addresses, 5n);
    await token.setFrozen(addresses[1], true);

    const { moved, events } = await flush(token);

    expect(moved).toEqual([9n, 0n, 9n]);
    expect(events).toEqual(
      [addresses[0], addresses[2]].flatMap((forwarder) => [
        { forwarder, asset: NATIVE, amount: 5n },
        { forwarder, asset: lower(token.address), amount: 9n },
      ]),
    );
    expect([await chain.balance(pool), await token.balanceOf(pool)]).toEqual([10n, 18n]);
    expect([await chain.balance(addresses[1]), await token.balanceOf(addresses[1])]).toEqual([5n, 9n]);
    expect(await codes()).toEqual(["0x", "0x", "0x"]);
  },
);

test("nothing moves for a paused token, one that cannot be read after the transfer, or no token at all", async () => {
  const { chain, pool, addresses, flush, codes } = await startFactory(1);
  const paused = await deploy(chain, "PausableToken", "T", 6);
  const unreadable = await deploy(chain, "UnreadableToken", "T", 6);
  await paused.setPaused(true);
  await chain.pay(addresses[0], 5n);
  for (const token of [paused, unreadable]) await token.mint(addresses[0], 9n);

  for (const token of [paused, unreadable, { address: randomAddress() }])
    expect(await flush(token)).toMatchObject({ moved: [0n], events: [] });

  expect([await chain.balance(pool), await unreadable.balanceOf(pool)]).toEqual([0n, 0n]);
  expect(await codes()).toEqual(["0x"]);
});

test("the last of 100 addresses moves, though the token burns all its gas for the other 99", async () => {
  const { chain, pool, addresses, flush } = await startFactory(100);
  const token = await deploy(chain, "GasBurningToken", "T", 6);
  await token.mintMany(addresses, 9n);
  await token.freezeMany(addresses.slice(0, 99));

  const { gas, events } = await flush(token);

  expect(events.map(({ forwarder }) => forwarder)).toEqual([addresses[99]]);
  expect(await token.balanceOf(pool)).toBe(9n);
  expect(gas).toBeLessThan(TRANSACTION_GAS_CAP);
});

test("a token that re-enters the factory is refused, so that nothing is counted twice", async () => {
  const { chain, pool, factory, addresses, keys, salts, flush } = await startFactory(2);
  const token = await deploy(chain, "ReentrantToken", "T", 6);
  const reentries = [
    flushCall(pool, lower(token.address), keys).data,
    factory.interface.encodeFunctionData("flushAlone", [token.address, salts[1]]),
  ];

  for (const data of reentries) {
    await token.mintMany(addresses, 9n);
    await token.setReentry(factory.address, data);
    expect((await flush(token)).events.map(({ amount }) => amount)).toEqual([9n, 9n]);
  }
  const outcomes = (await token.queryFilter("Reentered", 0)).map((log) => BigInt(log.data));
  expect(outcomes).toEqual([0n, 0n, 0n, 0n]);
  expect(await token.balanceOf(pool)).toBe(36n);
});

test("coin that a token pays to the forwarder during its transfer is flushed and reported", async () => {
  const { chain, pool, addresses, flush } = await startFactory(1);
  const token = await deploy(chain, "ReentrantToken", "T", 6);
  await token.mint(addresses[0], 9n);
  await chain.pay(addresses[0], 5n);
  await token.setReentry(addresses[0], "0x", { value: 20n });

  expect((await flush(token)).events[0]).toEqual({ forwarder: addresses[0], asset: NATIVE, amount: 25n });
  expect(await chain.balance(pool)).toBe(25n);
});

test("a token too costly for a batch can be flushed alone", async () => {
  const { chain, pool, factory, addresses, salts, flush } = await startFactory(1);
  const token = await deploy(chain, "CostlyToken", "T", 6);
  await token.mint(addresses[0], 9n);
  expect((await flush(token)).moved).toEqual([0n]);

  const sent = await factory.flushAlone(token.address, salts[0]);

  expect(await flushedIn(chain, sent)).toEqual([
    { forwarder: addresses[0], asset: lower(token.address), amount: 9n },
  ]);
  expect(await token.balanceOf(pool)).toBe(9n);
});

test.each(["coin", "token"])("at any gas limit, a flush of %s does all of its work or none", async (kind) => {
  const { chain, pool, addresses, keys, codes } = await startFactory(1);
  const token = await deploy(chain, "Token", "T", 6);
  await token.mint(addresses[0], 9n);
  await chain.pay(addresses[0], 5n);
  const call = flushCall(pool, kind === "coin" ? NATIVE : lower(token.address), keys);

  // A failure changes nothing, so the first limit that succeeds is where hidden failures would show.
  let gas = 30_000n;
  while (!(await chain.payer.call({ ...call, gasLimit: gas }).catch(() => undefined))) gas += 500n;
  await chain.send({ ...call, gas });

  expect([await chain.balance(pool), await token.balanceOf(pool)]).toEqual([5n, kind === "coin" ? 0n : 9n]);
  expect(await codes()).toEqual(["0x"]);
});
