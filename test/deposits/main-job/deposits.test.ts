import { parseEther, parseUnits, toQuantity } from "ethers";
import { expect, test } from "vitest";
import { caughtUp, feesOf, mineUntil, mineUntilSwept, startWorld } from "../../support/driving.js";
import { W } from "../../support/http-client.js";
import { startService } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";

type World = Awaited<ReturnType<typeof startWorld>>;

/** The deposits are exactly `amounts`, and the pool has all of them but for the fees. */
async function expectSwept({ chain, service, pool }: World, amounts: bigint[]) {
  const deposits = await mineUntilSwept(chain, service, amounts.length);
  expect(deposits.map(({ amountRaw }) => BigInt(amountRaw))).toEqual(amounts);
  const fees = await feesOf(
    chain,
    deposits.map(({ sweep }) => sweep?.hash),
  );
  expect(await chain.balance(pool)).toBe(amounts.reduce((a, b) => a + b) - fees);
  for (const { recipientAddress } of deposits) expect(await chain.balance(recipientAddress)).toBe(0n);
  return deposits;
}

const [ONE, TWO] = [parseEther("1"), parseEther("2")];

test("a second deposit to a swept address gets a sweep of its own", async () => {
  const world = await startWorld();
  const address = await world.service.newAddress();
  await world.chain.pay(address, ONE);
  await expectSwept(world, [ONE]);
  await world.chain.pay(address, TWO);
  const [first, second] = await expectSwept(world, [ONE, TWO]);
  expect(second?.sweep?.hash).not.toBe(first?.sweep?.hash);
});

test("two deposits to one address in one block are credited apart and swept together", async () => {
  const world = await startWorld();
  const address = await world.service.newAddress();
  await world.chain.automine(false);
  await world.chain.pay(address, ONE);
  await world.chain.pay(address, ONE);
  const [first, second] = await expectSwept(world, [ONE, ONE]);
  expect(second).toMatchObject({ blockNumber: first?.blockNumber, sweep: { id: first?.sweep?.id } });
});

test("a deposit that comes while a sweep is pending stays out of it, and is swept next", async () => {
  const world = await startWorld();
  const { chain, service } = world;
  const address = await service.newAddress();
  const hash = await chain.pay(address, ONE);
  await chain.automine(false);
  await chain.mine(2);
  const outHash = await waitFor(async () => (await service.get(`/status/${hash}`)).outHash);
  await chain.pay(address, TWO);
  await chain.mine();
  expect(await chain.balance(address)).toBe(TWO);
  const [first, second] = await expectSwept(world, [ONE, TWO]);
  expect(first?.sweep?.hash).toBe(outHash);
  expect(second?.sweep?.hash).not.toBe(outHash);
});

test("a million ether and one wei stay exact", async () => {
  const world = await startWorld();
  const amount = parseEther("1000000") + 1n;
  await world.chain.rpc("anvil_setBalance", world.chain.payer.address, toQuantity(amount * 2n));
  await world.chain.pay(await world.service.newAddress(), amount);
  const [deposit] = await expectSwept(world, [amount]);
  expect(deposit?.amount).toBe("1000000.000000000000000001");
});

test("a deposit made while the service was stopped is found, with its hash", async () => {
  const world = await startWorld();
  const address = await world.service.newAddress();
  await world.service.stop();
  const hash = await world.chain.pay(address, ONE);
  await world.chain.mine(40);
  const [deposit] = await expectSwept({ ...world, service: await startService(world.env) }, [ONE]);
  expect(deposit?.hash).toBe(hash);
});

test("a failed transaction credits nothing", async () => {
  const world = await startWorld();
  const { chain, service } = world;
  const address = await service.newAddress();
  await chain.rpc("anvil_setCode", address, "0x5f5ffd");
  const hash = await chain.send({ to: address, value: TWO, gas: 50_000n });
  expect((await chain.provider.getTransactionReceipt(hash))?.status).toBe(0);
  await chain.rpc("anvil_setCode", address, "0x");
  await chain.pay(address, ONE);
  await expectSwept(world, [ONE]);
  expect(await service.get(`/status/${hash}`)).toEqual({
    outHash: "",
    incConfirmations: 0,
    outConfirmations: 0,
  });
});

test("a deposit too small to pay for its sweep waits with a reason, and goes with the next", async () => {
  const world = await startWorld();
  const { chain, service } = world;
  const address = await service.newAddress();
  await chain.pay(address, 1000n);
  await mineUntil(
    chain,
    service,
    async () => (await service.deposits())[0]?.sweep?.reason === "amount_below_fee",
  );
  const refusal = await service.request("POST", "/collect", { address });
  expect(refusal).toMatchObject({
    status: 409,
    body: { message: expect.stringContaining("amount_below_fee") },
  });
  await chain.pay(address, ONE);
  const [small, large] = await expectSwept(world, [1000n, ONE]);
  expect(small?.sweep?.hash).toBe(large?.sweep?.hash);
});

test("a deposit whose fee would exceed MAX_FEE_PERCENT moves only when collected", async () => {
  const world = await startWorld();
  const { chain, service } = world;
  const address = await service.newAddress();
  const amount = parseUnits("70000", "gwei");
  await chain.pay(address, amount);
  await mineUntil(
    chain,
    service,
    async () => (await service.deposits())[0]?.sweep?.reason === "fee_too_high",
  );
  const { transaction } = await service.post("/collect", { address });
  const [deposit] = await expectSwept(world, [amount]);
  expect(deposit?.sweep?.hash).toBe(transaction);
});

test("with AUTO_SWEEP off only a request moves money, and a repeat gives the same sweep", async () => {
  const world = await startWorld({ AUTO_SWEEP: "false" });
  const { chain, service, pool } = world;
  const [first, second] = [await service.newAddress(), await service.newAddress()];
  await chain.pay(first, ONE);
  await chain.pay(second, TWO);
  await mineUntil(
    chain,
    service,
    async () => (await service.deposits())[1]?.sweep?.reason === "auto_sweep_off",
  );
  expect(await chain.balance(pool)).toBe(0n);

  await chain.automine(false);
  const { transaction } = await service.post("/collect", first);
  expect(await service.post("/collect", { address: first.toLowerCase() })).toEqual({ transaction });
  expect((await service.deposits())[1]?.sweep?.status).toBe("WAITING");
  expect((await service.request("POST", `${W}/sweeps`, {})).status).toBe(202);
  const [deposit] = await expectSwept(world, [ONE, TWO]);
  expect(deposit?.sweep?.hash).toBe(transaction);
});

test("a repeated request for sweeps gives the first one's, and leaves a later deposit alone", async () => {
  const world = await startWorld({ AUTO_SWEEP: "false" });
  const { chain, service } = world;
  async function payAndAsk(amount: bigint) {
    const recipientAddress = await service.newAddress();
    await chain.pay(recipientAddress, amount);
    const isWaiting = (deposit) =>
      deposit.recipientAddress === recipientAddress && deposit.sweep?.reason === "auto_sweep_off";
    await mineUntil(chain, service, async () => (await service.deposits()).some(isWaiting));
    const { body } = await service.request("POST", `${W}/sweeps`, {}, { "idempotency-key": "once" });
    return body.data.map(({ id }) => id);
  }
  const first = await payAndAsk(ONE);
  expect(first).toHaveLength(1);
  expect(await payAndAsk(TWO)).toEqual(first);
  expect((await service.deposits())[1]?.sweep?.reason).toBe("auto_sweep_off");
});

test("/update catches up by itself, and lists the addresses with enough balance and confirmations", async () => {
  const { chain, service } = await startWorld({ AUTO_SWEEP: "false", POLL_INTERVAL_MS: "60000" });
  const [old, recent, empty] = [
    await service.newAddress(),
    await service.newAddress(),
    await service.newAddress(),
  ];
  await chain.pay(old, ONE);
  await chain.mine(4);
  await chain.pay(recent, TWO);
  const rows = [
    { address: old, balance: `${ONE}`, confirmations: 6 },
    { address: recent, balance: `${TWO}`, confirmations: 1 },
    { address: empty, balance: "0", confirmations: 0 },
  ];
  expect(await service.post("/update")).toEqual(rows);
  expect(await service.post("/update", { balance: `${TWO}` })).toEqual([rows[1]]);
  expect(await service.post("/update", { confirmations: 6 })).toEqual([rows[0]]);
  await caughtUp(chain, service);
});
