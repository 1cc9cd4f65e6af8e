import { expect, test } from "vitest";
import { IntegratorClient } from "../../../src/client/index.js";
import { auditOf, expectAuditPasses } from "../../support/audit.js";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { on } from "../../support/fault-proxy.js";
import { W } from "../../support/http-client.js";
import { diagnose } from "../../support/operator.js";
import { settingsFor, startService } from "../../support/service.js";
import { AMOUNT, FOREIGN_OUTFLOW, LOGS, oddTokenScene, surplusesOf } from "./odd-token.js";
import { ETHER, expectCredited, type Scene } from "./scene.js";

const HELD = expect.stringContaining("waits for a person");

const untilOpen = (scene: Scene, count = 1) =>
  scene.until(async () => {
    const open = (await surplusesOf(scene)).filter(({ status }) => status === "OPEN");
    return open.length === count && open;
  });

test("a token that is the coin, or another listed token, is refused at the start and by doctor", async () => {
  const chain = await startChain();
  const [coin, token] = [await deploy(chain, "CoinView"), await deploy(chain, "OddToken")];
  const twin = await deploy(chain, "TwinToken", token.address);
  await coin.switchOn();
  const env = await settingsFor(chain, {
    TOKENS: [coin, token, twin].map(({ address }) => `${address}:1`).join(),
  });
  await token.transfer(env.POOL_ADDRESS, AMOUNT);
  await expect(startService(env)).rejects.toMatchObject({
    problems: [
      expect.stringContaining(`${coin.address} is the chain's own coin`),
      expect.stringContaining(`${twin.address} and ${token.address} are one token`),
    ],
  });
  const { checks } = await diagnose(env);
  expect(checks.filter(({ check, status }) => check === "balances" && status === "fail")).toHaveLength(2);
});

test("a token that keeps shares draws a warning at the start and from doctor", async () => {
  const chain = await startChain();
  const env = await settingsFor(chain, { TOKENS: `${(await deploy(chain, "SharesToken")).address}:1` });
  expect((await startService(env)).logs.join()).toContain("seems to rebase");
  expect((await diagnose(env)).checks).toContainEqual(
    expect.objectContaining({ check: "balances", status: "warn" }),
  );
});

test.each([
  { logs: "one logs", echoes: false, overrides: true },
  { logs: "both log", echoes: true, overrides: true },
  { logs: "both log, and the node takes no state overrides", echoes: true, overrides: false },
])(
  "a token with two listed addresses, of which $logs, credits a payment once",
  async ({ echoes, overrides }) => {
    const ignoresOverrides = on("eth_call", (call, next) =>
      next({ ...call, params: call.params.slice(0, 2) }),
    );
    const { scene, token, others, payToken } = await oddTokenScene({
      env: { AUTO_SWEEP: "false" },
      rules: overrides ? [] : [ignoresOverrides],
      more: async (chain, token) => [await deploy(chain, "TwinToken", token.address)],
    });
    if (echoes) await token.setTwin(others[0].address);
    const { address } = await payToken();
    expect(await untilOpen(scene)).toMatchObject([
      { address, asset: { address: others[0].address }, amountRaw: `${AMOUNT}`, reason: "shared_balance" },
    ]);
    await scene.service.post(`${W}/sweeps`, {});
    await scene.until(async () => (await token.balanceOf(scene.pool)) === AMOUNT);
    await scene.tick(3);
    await expectCredited(scene.service, scene.owed);
    expect(scene.errors()).toEqual([HELD]);
  },
);

test("a token that comes to show the coin after the start credits nothing", async () => {
  const { scene, others } = await oddTokenScene({
    env: { AUTO_SWEEP: "false" },
    more: async (chain) => [await deploy(chain, "CoinView")],
  });
  await others[0].switchOn();
  await scene.pay(5n * ETHER);
  expect(await untilOpen(scene)).toMatchObject([{ amount: "5", reason: "shared_balance" }]);
  await expectCredited(scene.service, scene.owed);
});

test("equal amounts of two tokens that only look alike are both credited, logged or not", async () => {
  const { scene, token, payer, others } = await oddTokenScene({
    more: async (chain) => {
      const other = await deploy(chain, "OddToken");
      return [other];
    },
  });
  const both = [token, others[0]];
  await others[0].transfer(payer.address, 1000n * AMOUNT);
  await scene.tick();
  for (const logs of [LOGS.standard, LOGS.none]) {
    const address = await scene.service.newAddress();
    for (const each of both) await each.setLogs(logs);
    const data = token.interface.encodeFunctionData("transfer", [address, AMOUNT]);
    await payer.run(both.map((each) => ({ to: each.address, value: 0n, data })));
    scene.owed.push(...both.map((each) => ({ address, amount: AMOUNT, token: each })));
    await scene.settle();
  }
  expect(await surplusesOf(scene)).toEqual([]);
});

test("a balance that a token hides and shows again is no new deposit, and is swept after all", async () => {
  const { scene, token, payToken } = await oddTokenScene({ env: { AUTO_SWEEP: "false" } });
  await payToken();
  await scene.tick();
  await token.setHidden(true);
  await scene.until(() => scene.errors().length > 0);
  await scene.service.post(`${W}/sweeps`, {});
  expect(await scene.service.sweeps()).toMatchObject([{ status: "FAILED", reason: "nothing_left" }]);

  await token.setHidden(false);
  await scene.until(async () => (await scene.service.sweeps()).length === 2);
  await scene.service.post(`${W}/sweeps`, {});
  expect(await scene.settle({ errors: [FOREIGN_OUTFLOW] })).toMatchObject([{ sweep: { status: "SUCCESS" } }]);
  await expectAuditPasses(scene.env);
});

test("growth without a transfer waits for a person, who can credit or dismiss it", async () => {
  const { scene, token, payToken } = await oddTokenScene({ env: { AUTO_SWEEP: "false" } });
  const { service, env } = scene;
  const api = new IntegratorClient({ url: service.url, apiKey: env.API_KEY });
  const [first, second] = [(await payToken()).address, (await payToken()).address];
  await scene.tick();
  for (const address of [first, second]) await token.rebase(address, AMOUNT + 70n);
  const [kept, dropped] = (await untilOpen(scene, 2)).sort((a) => (a.address === first ? -1 : 1));
  expect([kept, dropped]).toMatchObject(Array(2).fill({ amountRaw: "70", reason: "no_transfer" }));
  await token.rebase(first, AMOUNT + 100n);
  await token.rebase(second, AMOUNT + 40n);
  await scene.until(
    async () =>
      (await surplusesOf(scene))
        .map(({ amountRaw }) => amountRaw)
        .sort()
        .join() === "100,40",
  );

  expect((await api.summary()).surpluses).toMatchObject([{ reason: "no_transfer", count: 2 }]);
  expect(await service.get("/metrics")).toContain("deposit_proxy_surpluses_open 2");
  expect((await diagnose(env)).checks).toContainEqual(
    expect.objectContaining({ check: "surpluses", status: "warn" }),
  );
  expect((await auditOf(env)).differences).toMatchObject(
    Array(2).fill({ message: expect.stringContaining("nobody has settled") }),
  );
  await service.post(`${W}/sweeps`, {});
  await scene.settle({ errors: [HELD, HELD] });

  await expect(api.creditSurplus(kept.id, "101")).rejects.toMatchObject({ code: "surplus_smaller" });
  expect(await api.creditSurplus(kept.id, "100")).toMatchObject({ status: "CREDITED" });
  expect(await api.dismissSurplus(dropped.id)).toMatchObject({ status: "DISMISSED" });
  for (const { id } of [kept, dropped])
    await expect(api.creditSurplus(id, "1")).rejects.toMatchObject({ code: "surplus_settled" });
  await expect(api.dismissSurplus("none")).rejects.toMatchObject({ code: "not_found" });
  scene.owed.push({ address: first, amount: 100n, token });
  await scene.tick(3);
  await expectCredited(service, scene.owed);
  expect((await api.surpluses({ status: "OPEN" }).page()).items).toEqual([]);
  expect((await expectAuditPasses(env)).totals[1]).toMatchObject({ uncredited: "40", balance: "140" });
});

test("growth that a flush takes along is not credited either", async () => {
  const { scene, token, payToken } = await oddTokenScene({ env: { ADDRESS_KIND: "forwarder" } });
  const { address } = await payToken();
  await scene.until(async () => (await scene.depositTo(address))?.sweep?.status === "PENDING");
  await scene.backstage(async () => {
    await token.rebase(address, AMOUNT + 70n);
    await scene.chain.mine();
    await scene.mine();
  });
  expect(await untilOpen(scene)).toMatchObject([{ amountRaw: "70", reason: "origin_unknown" }]);
  await scene.settle({ missing: async (asset) => (asset ? -70n : 0n), errors: [HELD] });
});

test("a payment that a token logs in its own way is credited, also on top of a balance", async () => {
  const { scene, token, payer, payToken } = await oddTokenScene({ env: { AUTO_SWEEP: "false" } });
  const { address } = await payToken();
  await scene.tick();
  for (const logs of [LOGS.otherName, LOGS.notIndexed, LOGS.twice]) {
    await token.setLogs(logs);
    await payer.payTokens(token.address, [address], [AMOUNT]);
    // Two logs share what arrived.
    const amounts = logs === LOGS.twice ? [AMOUNT / 2n, AMOUNT / 2n] : [AMOUNT];
    scene.owed.push(...amounts.map((amount) => ({ address, amount, token })));
    await scene.until(
      async () => (await scene.service.deposits({ status: "SUCCESS" })).length === scene.owed.length,
    );
  }
  await scene.service.post(`${W}/sweeps`, {});
  expect((await scene.settle()).map(({ source }) => source)).toEqual([
    "token",
    "balance",
    "token",
    "token",
    "token",
  ]);
  await expectAuditPasses(scene.env);
});

test("a transfer that returns false and logs nothing credits nothing", async () => {
  const { scene, chain, others } = await oddTokenScene({
    more: async (chain) => {
      const refusing = await deploy(chain, "FalseToken", "F", 6);
      await refusing.setFrozen(chain.payer.address, true);
      return [refusing];
    },
  });
  const { address } = await scene.pay();
  const { hash } = await others[0].transfer(address, AMOUNT);
  expect(await scene.settle()).toHaveLength(1);
  expect((await chain.provider.getTransactionReceipt(hash))?.status).toBe(1);
  expect(await scene.service.deposits({ hash })).toEqual([]);
});
