import { expect, test } from "vitest";
import { expectAuditPasses } from "../../support/audit.js";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { caughtUp, feesOf, mineUntil, mineUntilSwept } from "../../support/driving.js";
import { fail, onChain, silence } from "../../support/fault-proxy.js";
import { startService, walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { ETH, POLYGON_ID, startBoth, twoChains } from "./two-chains.js";

test("payments made before their chain was added are credited once, and swept to that chain's pool", async () => {
  const { main, polygon, alone, env: plain } = await twoChains();
  const token = await deploy(polygon, "Token", "T", 6);
  const env = { ...plain, POLYGON_TOKENS: `${token.address}:1` };
  const before = await startService(alone);
  const address = await before.newAddress({ reference: "customer" });
  await main.pay(address, 5n * ETH);
  await mineUntilSwept(main, before, 1);
  await before.stop();
  await polygon.pay(address, ETH);
  await token.mint(address, 7_000_000n);
  await polygon.pay(walletOf(env, "gas-tank").address, ETH);
  await polygon.mine(5);

  const first = await startBoth(env);
  await waitFor(async () => (await first.second.deposits()).length === 2);
  await first.service.stop();
  const { service, second } = await startBoth(env);
  await mineUntilSwept(polygon, second, 2);
  await polygon.mine(10);
  await caughtUp(polygon, second);

  const common = { walletId: "polygon", chainId: POLYGON_ID, reference: "customer", source: "balance" };
  const deposits = await second.deposits();
  expect(deposits).toMatchObject([
    { ...common, amountRaw: `${ETH}`, asset: { symbol: "POL" } },
    { ...common, amountRaw: "7000000" },
  ]);
  const fee = await feesOf(polygon, [deposits[0].sweep?.hash]);
  expect(await polygon.balance(env.POLYGON_POOL_ADDRESS)).toBe(ETH - fee);
  expect(await token.balanceOf(env.POLYGON_POOL_ADDRESS)).toBe(7_000_000n);
  expect(await polygon.balance(env.POOL_ADDRESS)).toBe(0n);
  expect(await service.deposits()).toMatchObject([{ walletId: "main", amountRaw: `${5n * ETH}` }]);
  expect(await second.newAddress({ reference: "customer" })).toBe(address);
  expect((await second.get(`${second.walletPath}/summary`)).data.assets).toMatchObject([
    { swept: { amountRaw: `${ETH - fee}` } },
    { swept: { amountRaw: "7000000" } },
  ]);
  for (const walletId of ["main", "polygon"]) await expectAuditPasses(env, { walletId });
});

test("wallets that hand out addresses at once never give one twice, nor another wallet's pool", async () => {
  const { env: plain } = await twoChains();
  const env = { ...plain, POLYGON_POOL_ADDRESS: walletOf(plain, 1).address };
  const { service, second } = await startBoth(env);
  const addresses = await Promise.all([service, second, service, second].map((each) => each.newAddress()));
  expect(addresses.sort()).toEqual([0, 2, 3, 4].map((index) => walletOf(env, index).address).sort());
  expect((await second.addresses()).map(({ paymentUri }) => paymentUri.split("@")[1])).toEqual(
    Array(4).fill("137"),
  );
  expect((await service.get("/v1/wallets")).data).toMatchObject([
    { id: "main" },
    { id: "polygon", chainId: 137 },
  ]);
});

test("a reorg on one chain changes nothing on the other", async () => {
  const { main, polygon, env } = await twoChains({ AUTO_SWEEP: "false", POLYGON_AUTO_SWEEP: "false" });
  const { service, second } = await startBoth(env);
  const address = await service.newAddress();
  for (const [chain, wallet] of [
    [main, service],
    [polygon, second],
  ] as const) {
    await chain.pay(address, ETH);
    await mineUntil(
      chain,
      wallet,
      async () => (await wallet.deposits())[0]?.sweep?.reason === "auto_sweep_off",
    );
  }
  const stateOfMain = () =>
    Promise.all([service.deposits(), service.sweeps(), service.events(), service.addresses()]);
  const before = await stateOfMain();

  await polygon.rpc("anvil_reorg", await polygon.head(), []);
  await mineUntil(polygon, second, async () => (await second.deposits())[0].status === "FAILED");
  expect(await stateOfMain()).toEqual(before);
  for (const walletId of ["main", "polygon"]) await expectAuditPasses(env, { walletId });
});

test("a chain that hangs, at the start or later, holds up no other", async () => {
  // Longer than any wait below, so that nothing rests on a call timing out.
  const { main, polygon, proxy, alone, env } = await twoChains({ POLYGON_RPC_TIMEOUT_MS: "600000" });
  let resume = () => {};
  function hang() {
    const resumed = new Promise<void>((resolve) => {
      resume = resolve;
    });
    return proxy.use((_call, next) => resumed.then(() => next()));
  }
  const before = await startService(alone);
  await before.newAddress();
  await before.stop();

  hang();
  const { service, second } = await startBoth(env);
  const address = await service.newAddress();
  await Promise.all([main.pay(address, ETH), polygon.pay(address, 2n * ETH)]);
  await mineUntilSwept(main, service, 1);
  expect(await service.request("GET", "/readyz")).toMatchObject({
    status: 200,
    body: {
      wallets: [{ id: "polygon", ready: false, reasons: [expect.stringContaining("node unreachable")] }],
    },
  });
  expect((await service.request("GET", "/readyz?wallet=polygon")).status).toBe(503);
  expect((await service.request("GET", "/readyz?wallet=other")).status).toBe(404);
  expect((await second.request("GET", second.walletPath)).body).toMatchObject({
    statusCode: 503,
    code: "not_ready",
  });
  expect(await service.get("/metrics")).toContain('deposit_proxy_wallet_started{wallet="polygon"} 0');

  resume();
  await mineUntilSwept(polygon, second, 1);
  expect((await service.request("GET", "/readyz?wallet=polygon")).status).toBe(200);
  const metrics = await service.get("/metrics");
  expect(metrics).toContain('deposit_proxy_deposits{status="SUCCESS"} 1');
  expect(metrics).toContain('deposit_proxy_deposits{status="SUCCESS",wallet="polygon"} 1');

  hang();
  await Promise.all([main.pay(await service.newAddress(), ETH), polygon.pay(address, 3n * ETH)]);
  await mineUntilSwept(main, service, 2);
  expect(await second.deposits()).toHaveLength(1);
  resume();
  await mineUntilSwept(polygon, second, 2);
});

test("an empty database hands out nothing until every chain has answered", async () => {
  const { proxy, env } = await twoChains({ POLYGON_RPC_TIMEOUT_MS: "300" });
  const fault = proxy.use(fail(silence));
  const { service } = await startBoth(env);
  const { body } = await service.request("POST", "/create", { context: "0x01" });
  expect(body).toMatchObject({
    statusCode: 503,
    code: "not_ready",
    message: expect.stringContaining("polygon"),
  });
  fault.remove();
  expect(await waitFor(() => service.newAddress())).toBe(walletOf(env, 0).address);
});

test("a node that changes its chain id has nothing more booked, and the next start is refused", async () => {
  const { main, polygon, proxy, env } = await twoChains();
  const { service, second } = await startBoth(env);
  const address = await service.newAddress();
  proxy.use(onChain(10));
  await polygon.pay(address, ETH);
  await polygon.mine(3);
  await waitFor(async () =>
    (await service.request("GET", "/readyz?wallet=polygon")).text.includes("chain 10, not 137"),
  );
  await main.pay(address, ETH);
  await mineUntilSwept(main, service, 1);
  expect(await second.deposits()).toEqual([]);
  await service.stop();
  await expect(startService(env)).rejects.toThrow(
    "Wallet polygon: POLYGON_RPC_URL leads to chain 10. Give nodes of this database's chain, 137.",
  );
});

test("a wallet on the chain of another is refused at the start, and stays off where that shows only later", async () => {
  const { main, proxy, alone, env } = await twoChains({ POLYGON_RPC_TIMEOUT_MS: "300" });
  const refusal = "POLYGON_RPC_URL leads to chain 31337, which is the chain of the wallet main";
  await expect(startService({ ...env, POLYGON_RPC_URL: (await startChain()).url })).rejects.toThrow(refusal);
  const before = await startService(alone);
  const address = await before.newAddress();
  await before.stop();

  const fault = proxy.use(fail(silence));
  const { service } = await startBoth(env);
  proxy.use(({ method, params }) => main.rpc(method, ...params));
  fault.remove();
  await waitFor(async () => (await service.request("GET", "/readyz")).text.includes(refusal));
  await main.pay(address, ETH);
  await mineUntilSwept(main, service, 1);
  expect(await service.events({ wallets: "polygon" })).toEqual([]);
});

test("a forwarder is watched only where the wallet's pool gives it that address", async () => {
  const { polygon, env } = await twoChains();
  const { service, second } = await startBoth(env);
  const ofMain = await service.newAddress({ kind: "forwarder", reference: "a" });
  const ofSecond = await second.newAddress({ kind: "forwarder" });
  expect(
    (await second.request("POST", `${second.walletPath}/addresses`, { reference: "a" })).body,
  ).toMatchObject({
    statusCode: 409,
    code: "address_on_other_chain",
  });
  for (const address of [ofMain, ofSecond, walletOf(env, "gas-tank").address])
    await polygon.pay(address, ETH);
  await mineUntilSwept(polygon, second, 1);
  await polygon.mine(6);
  await caughtUp(polygon, second);
  expect(await second.deposits()).toMatchObject([{ recipientAddress: ofSecond }]);
  expect(await service.addresses()).toMatchObject([{ address: ofMain }]);
  expect(await polygon.balance(env.POLYGON_POOL_ADDRESS)).toBe(ETH);
  for (const walletId of ["main", "polygon"]) await expectAuditPasses(env, { walletId });
});

test("two wallets with one pool share their forwarders", async () => {
  const { polygon, env } = await twoChains();
  const { service, second } = await startBoth({ ...env, POLYGON_POOL_ADDRESS: env.POOL_ADDRESS });
  const address = await service.newAddress({ kind: "forwarder", reference: "a" });
  expect(await second.newAddress({ reference: "a" })).toBe(address);
  for (const payee of [address, walletOf(env, "gas-tank").address]) await polygon.pay(payee, ETH);
  await mineUntilSwept(polygon, second, 1);
  expect(await polygon.balance(env.POOL_ADDRESS)).toBe(ETH);
});
