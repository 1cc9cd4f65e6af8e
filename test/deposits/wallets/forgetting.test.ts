import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { temporaryDatabase, temporaryFolder } from "../../support/database.js";
import { mineUntil, mineUntilSwept } from "../../support/driving.js";
import { down, on, startProxy } from "../../support/fault-proxy.js";
import { diagnose, recoverWith } from "../../support/operator.js";
import { startService, walletOf } from "../../support/service.js";
import { ETH, startBoth, twoChains } from "./two-chains.js";

/** As `cp` makes it: with no mark. */
function plainCopyOf(path: string) {
  const copy = join(temporaryFolder(), "copy.db");
  copyFileSync(path, copy);
  return copy;
}

test("a wallet that is added after a recovery writes its events beyond the consumer's cursor", async () => {
  const { main, polygon, alone, env: lost } = await twoChains();
  const before = await startService(alone);
  const address = await before.newAddress();
  await main.pay(address, ETH);
  await mineUntilSwept(main, before, 1);
  const cursor = (await before.get("/v1/events?wallets=*")).meta.nextCursor;
  await before.stop();

  const DATABASE_URL = await temporaryDatabase();
  await recoverWith({ ...alone, DATABASE_URL }, { fromBlock: 0, count: 5 });
  const { service, second } = await startBoth({ ...lost, DATABASE_URL });
  await polygon.pay(address, ETH);
  await mineUntilSwept(polygon, second, 1);
  const { data } = await service.get(`/v1/events?wallets=*&cursor=${cursor}`);
  expect(data).toContainEqual(expect.objectContaining({ event: "deposit.success" }));
});

test("addresses that one wallet's recovery adds put the others on hold until they have read them too", async () => {
  const { polygon, env: original } = await twoChains({
    DATABASE_URL: await temporaryDatabase("sqlite"),
    POLYGON_AUTO_SWEEP: "false",
  });
  const early = await startBoth(original);
  await early.second.newAddress();
  await early.service.stop();
  const env = { ...original, DATABASE_URL: plainCopyOf(original.DATABASE_URL) };
  const later = await startBoth(original);
  await polygon.pay(await later.second.newAddress(), ETH);
  await mineUntil(
    polygon,
    later.second,
    async () => (await later.second.deposits())[0]?.status === "SUCCESS",
  );
  const [{ id }] = await later.second.deposits();
  await later.service.stop();

  const options = { fromBlock: 0, count: 5 };
  expect((await recoverWith(env, options)).notes.join()).toContain("Still to do: --wallet polygon");
  expect((await recoverWith(env, options, "polygon")).notes.join()).not.toContain("Still to do");
  expect((await recoverWith(env, { ...options, count: 6 }, "polygon")).notes.join()).toContain(
    "Still to do: --wallet main",
  );
  await recoverWith(env, { ...options, count: 6 });
  expect((await diagnose(env)).ok).toBe(true);
  expect(await (await startBoth(env)).second.deposits()).toMatchObject([{ id }]);
});

test("an unfinished recovery reads its blocks again once another wallet's has added addresses", async () => {
  const { polygon, env: plain } = await twoChains();
  const env = { ...plain, POLYGON_POOL_ADDRESS: plain.POOL_ADDRESS };
  const first = walletOf(env, 0);
  await polygon.pay(first.address, ETH);
  await polygon.rpc("anvil_setNonce", first.address, "0x1");
  await polygon.pay(walletOf(env, 200).address, 2n * ETH);
  await polygon.mine(3);
  await recoverWith(env, { fromBlock: 0, count: 5 });
  expect((await recoverWith(env, { fromBlock: 0, count: 5 }, "polygon")).ok).toBe(false);

  await recoverWith(env, { fromBlock: 0, count: 201 });
  const report = await recoverWith(env, { fromBlock: 0, count: 201, acceptGaps: true }, "polygon");
  expect(report).toMatchObject({ deposits: 2, reconcile: [] });
});

test.each(["forgotten", "known"])(
  "a %s wallet books nothing in a copy in which main finds a used address",
  async (wallet) => {
    const {
      main,
      polygon,
      alone,
      env: original,
    } = await twoChains({
      DATABASE_URL: await temporaryDatabase("sqlite"),
      POLYGON_AUTO_SWEEP: "false",
    });
    const early = await startService(wallet === "known" ? original : alone);
    const address = await early.newAddress();
    await early.stop();
    const proxy = await startProxy(main);
    const env = { ...original, DATABASE_URL: plainCopyOf(original.DATABASE_URL), RPC_URL: proxy.url };
    const later = await startBoth(original);
    await main.pay(await later.service.newAddress(), ETH);
    await later.service.stop();
    const slow = proxy.use(on("eth_chainId", (_call, next) => sleep(1_000).then(() => next())));
    await expect(startService(env)).rejects.toThrow("has been used");
    slow.remove();

    // While the node of main is down, its check cannot end the process.
    proxy.use(down);
    const { service } = await startBoth(env);
    await polygon.pay(address, ETH);
    await polygon.mine(3);
    await sleep(1_000);
    expect(await service.events({ wallets: "*" })).toEqual([]);
    expect((await service.request("GET", "/readyz?wallet=polygon")).text).toContain(
      wallet === "known" ? "recovery needed" : "may have forgotten this wallet",
    );
  },
);
