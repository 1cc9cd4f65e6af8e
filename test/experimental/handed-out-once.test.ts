import { copyFileSync } from "node:fs";
import { HDNodeWallet, toQuantity, zeroPadValue } from "ethers";
import { expect, test } from "vitest";
import { forwarderAddress } from "../../src/experimental/forwarder-address.js";
import { ETH } from "../deposits/tokens/world.js";
import { auditOf } from "../support/audit.js";
import { randomAddress, startChain } from "../support/chain.js";
import { COIN, deployFactory } from "../support/contracts-factory.js";
import { temporaryDatabase } from "../support/database.js";
import { caughtUp, mineUntil, mineUntilSwept } from "../support/driving.js";
import { fail, on, pruned, type Rule, rpcError, startProxy, without } from "../support/fault-proxy.js";
import { W } from "../support/http-client.js";
import { changePool, diagnose, lower, recoverWith } from "../support/operator.js";
import { type Env, settingsFor, startService, walletOf } from "../support/service.js";
import { waitFor } from "../support/wait.js";

const spanOf = ({ fromBlock, toBlock }: { fromBlock: string; toBlock: string }) =>
  Number(toBlock) - Number(fromBlock) + 1;

const refusesOver = (blocks: number) =>
  on("eth_getLogs", (call, next) =>
    spanOf(call.params[0]) > blocks ? fail(rpcError("range too long", -32600, 400))(call, next) : next(),
  );

const cutsAfter = (blocks: number) =>
  on("eth_getLogs", ({ method, params: [filter] }, next) => {
    const toBlock = toQuantity(Number(filter.fromBlock) + Math.min(blocks, spanOf(filter)) - 1);
    return next({ method, params: [{ ...filter, toBlock }] });
  });

const ignoresBlock = on("eth_getTransactionCount", ({ method, params }, next) =>
  next({ method, params: [params[0], "latest"] }),
);

const NODES: Record<string, Rule[]> = {
  "a full node": [],
  "short ranges": [refusesOver(5)],
  "short ranges and no old state": [refusesOver(5), pruned(2)],
  "lists that are cut, and no old state": [cutsAfter(3), pruned(2)],
  "empty lists, and the newest state for every block": [on("eth_getLogs", () => []), ignoresBlock],
  "no logs": [without("eth_getLogs")],
};

async function setUp(overrides: Env = {}) {
  const chain = await startChain();
  const env = await settingsFor(chain, {
    AUTH_SECRET: "one secret for every process",
    DATABASE_URL: await temporaryDatabase("sqlite"),
    ...overrides,
  });
  const factory = await deployFactory(chain, env.POOL_ADDRESS);
  return {
    chain,
    env,
    xpub: HDNodeWallet.fromPhrase(env.MASTER_KEY, "", "m/44'/60'/0'").neuter().extendedKey,
    tank: walletOf(env, "gas-tank").address,
    through: async (rules: Rule[]) => (await startProxy(chain, rules)).url,
    lost: async (changes: Env = {}) => ({ ...env, DATABASE_URL: await temporaryDatabase(), ...changes }),
    async flushAsStranger(key: string) {
      await chain.pay(forwarderAddress(lower(env.POOL_ADDRESS), lower(key)), ETH);
      await factory.flush(COIN, [zeroPadValue(key, 32)]);
    },
    /** A plain copy of the stopped service's file. */
    async copy() {
      const DATABASE_URL = await temporaryDatabase("sqlite");
      copyFileSync(env.DATABASE_URL, DATABASE_URL);
      return { ...env, DATABASE_URL };
    },
  };
}

test.each(Object.entries(NODES))(
  "with %s, a lost database and an older copy see a stranger's flush, and an honest start passes",
  async (_name, rules) => {
    const { chain, env, xpub, through, lost, copy, flushAsStranger } = await setUp();
    await flushAsStranger(randomAddress());
    await (await startService(env, "api")).stop();
    await chain.mine(4);
    await flushAsStranger(walletOf(env, 3).address);
    await flushAsStranger(randomAddress());
    await chain.mine(4);

    const RPC_URL = await through(rules);
    const watching = await lost({ RPC_URL, MASTER_KEY: xpub, START_INDEX: "0" });
    await expect(startService(watching, "api")).rejects.toThrow(/index 3.*recover/);
    await expect(startService({ ...(await copy()), RPC_URL }, "api")).rejects.toThrow(/index 3.*recover/);
    const honest = await startService({ ...watching, START_INDEX: "4" }, "api");
    expect(await honest.newAddress()).toBe(walletOf(env, 4).address);
  },
);

test("where the node cannot show whose a flush was, a new database is refused, and one that has served is not", async () => {
  const { chain, env, through, lost, flushAsStranger } = await setUp();
  await flushAsStranger(randomAddress());
  await chain.mine(20);
  await (await startService(env, "api")).stop();
  const RPC_URL = await through([without(/^eth_get(Logs|TransactionReceipt|BlockReceipts)$/), pruned(2)]);

  await expect(startService(await lost({ RPC_URL }), "api")).rejects.toMatchObject({
    name: "SettingsError",
    message: expect.stringMatching(/RPC_URL: .*old state.*recover/),
  });
  const restarted = await startService({ ...env, RPC_URL }, "api");
  expect(await restarted.newAddress()).toBe(walletOf(env, 0).address);
  expect((await diagnose({ ...env, RPC_URL })).checks).toContainEqual(
    expect.objectContaining({ check: "next addresses", status: "warn" }),
  );
});

test("a restart needs no logs and no old state, also where a flush was mined while nothing ran", async () => {
  const { chain, env, tank } = await setUp({
    ADDRESS_KIND: "forwarder",
    DATABASE_URL: await temporaryDatabase(),
  });
  await chain.pay(tank, ETH);
  const service = await startService(env);
  const address = await service.newAddress();
  await chain.pay(address, ETH);
  await mineUntilSwept(chain, service, 1);
  await chain.pay(address, ETH);
  await chain.automine(false);
  await mineUntil(chain, service, async () => (await service.deposits({ status: "SUCCESS" })).length === 2);
  await waitFor(async () => (await chain.provider.getTransactionCount(tank, "pending")) === 2);
  await service.stop();
  await chain.mine(30);
  expect(await chain.balance(env.POOL_ADDRESS)).toBe(2n * ETH);

  const proxy = await startProxy(chain, [pruned(2)]);
  const restarted = await startService({ ...env, RPC_URL: proxy.url }, "api");
  expect((await restarted.post(`${W}/addresses`, {})).data.path).toBe("m/44'/60'/0'/0/1");
  expect(proxy.count("eth_getLogs")).toBe(0);
  // Twelve at most for the addresses, and two that test whether the node honours the block named.
  expect(proxy.count()).toBeLessThanOrEqual(14);
});

test("a flush that a reorg took out of the chain does not cover for another", async () => {
  const { chain, env, flushAsStranger } = await setUp({ CONFIRMATIONS: "12" });
  const service = await startService(env);
  await service.newAddress({ kind: "forwarder" });
  await flushAsStranger(walletOf(env, 0).address);
  await caughtUp(chain, service);
  await service.stop();
  await chain.rpc("anvil_rollback", 2);
  await flushAsStranger(walletOf(env, 1).address);
  await expect(startService(env, "api")).rejects.toThrow("index 1");
});

test("an older copy is refused where the tank has since flushed an index beyond the next 100", async () => {
  const { chain, env, tank, copy } = await setUp();
  await chain.pay(tank, ETH);
  const first = await startService(env, "api");
  await first.newAddress();
  await first.stop();
  const older = await copy();
  const service = await startService({ ...env, START_INDEX: "500" });
  await chain.pay(await service.newAddress({ kind: "forwarder" }), ETH);
  await mineUntilSwept(chain, service, 1);
  await service.stop();

  await expect(startService(older, "api")).rejects.toThrow("its gas tank has flushed");
  await expect(startService(older, "api")).rejects.toThrow("its gas tank");
  await recoverWith({ ...older, START_INDEX: "500" }, { fromBlock: 1, count: 501 });
  expect(await (await startService(older, "api")).newAddress()).toBe(walletOf(env, 501).address);
});

test("what a worker finds of an earlier pool stops a watch-only process that is already running", async () => {
  const { chain, env, xpub, tank, lost, copy } = await setUp({ ADDRESS_KIND: "forwarder", START_INDEX: "5" });
  await chain.pay(tank, ETH);
  await (await startService(env, "api")).stop();
  const older = await copy();
  const service = await startService(env);
  await chain.pay(await service.newAddress(), ETH);
  await mineUntilSwept(chain, service, 1);
  await service.stop();
  const moved = { POOL_ADDRESS: randomAddress(), ADDRESS_KIND: "key", START_INDEX: undefined };
  await changePool(older, moved.POOL_ADDRESS);
  await expect(startService({ ...older, ...moved, START_INDEX: "1" }, "api")).rejects.toThrow("index 5");

  const keyed = await lost(moved);
  const watching = { ...keyed, MASTER_KEY: xpub };
  await expect(
    startService({ ...watching, GAS_TANK_ADDRESS: tank, START_INDEX: "0" }, "api"),
  ).rejects.toThrow("its gas tank has sent");
  const watcher = await startService(watching, "api");
  await watcher.newAddress();
  await expect(startService(keyed, "worker")).rejects.toThrow("its gas tank has sent");
  expect((await watcher.request("POST", `${W}/addresses`, {})).body.code).toBe("recovery_needed");
  await expect(startService(watching, "api")).rejects.toThrow("its gas tank has sent");
  await expect(startService({ ...keyed, START_INDEX: "2" }, "worker")).rejects.toThrow("index 5");

  await startService({ ...keyed, START_INDEX: "6" }, "worker");
  expect(await watcher.newAddress()).toBe(walletOf(env, 6).address);
});

test("audit and recover see a stranger's flush beyond the books", async () => {
  const { chain, env, lost, flushAsStranger } = await setUp();
  const service = await startService(env);
  await flushAsStranger(walletOf(env, 2).address);
  await chain.mine(3);
  await caughtUp(chain, service);
  const message = "index 2 has been used, and the books do not list it";
  expect((await auditOf(env)).differences).toMatchObject([{ message }]);
  const fresh = await lost();
  expect((await recoverWith(fresh, { fromBlock: 1, count: 1 })).gaps).toMatchObject([
    { message, mend: "Raise --count" },
  ]);
  expect((await recoverWith(fresh, { fromBlock: 1, count: 3 })).ok).toBe(true);
});
