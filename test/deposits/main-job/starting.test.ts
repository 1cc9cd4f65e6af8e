import { HDNodeWallet, Mnemonic, parseEther, randomBytes } from "ethers";
import { expect, onTestFinished, test, vi } from "vitest";
import { openStore } from "../../../src/core/store/store.js";
import { forwarderAddress } from "../../../src/experimental/forwarder-address.js";
import { randomAddress, startChain } from "../../support/chain.js";
import { runCommand } from "../../support/command.js";
import { temporaryDatabase } from "../../support/database.js";
import { mineUntil, mineUntilSwept, startWorld } from "../../support/driving.js";
import { fail, on, rpcError, startProxy } from "../../support/fault-proxy.js";
import { type Env, settingsFor, startService, walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";

const order = { chainSigPubKey: "5Hq3wallet" };

test("200 concurrent calls of /create get the first 200 addresses, each once", async () => {
  const { env, service } = await startWorld();
  const answers = await Promise.all(Array.from({ length: 200 }, () => service.post("/create", order)));
  const parent = HDNodeWallet.fromPhrase(env.MASTER_KEY, undefined, "m/44'/60'/0'/0");
  const expected = Array.from({ length: 200 }, (_, index) => parent.deriveChild(index).address);
  expect(answers.map(({ address }) => address).sort()).toEqual(expected.sort());
});

test("/create and /status work with the node down, while /readyz says that it is", async () => {
  const { chain, env, service } = await startWorld();
  expect((await service.request("GET", "/readyz")).status).toBe(200);
  await chain.stop();
  await waitFor(async () => (await service.request("GET", "/readyz")).text.includes("node unreachable"));
  const { address } = await service.post("/create", order);
  expect(address).toBe(walletOf(env, 0).address);
  expect(await service.get(`/status/${address}`)).toEqual({ confirmations: 0, transaction: "" });
  expect((await service.request("GET", "/healthz")).status).toBe(200);
});

test("a later start with the node down comes up, and hands out nothing until the node is back", async () => {
  const { chain, env, service } = await startWorld();
  await service.stop();
  await chain.stop();
  const restarted = await startService(env);
  expect((await restarted.request("GET", "/readyz")).status).toBe(503);
  expect((await restarted.request("POST", "/create", order)).status).toBe(503);

  await startChain(["--port", new URL(chain.url).port]);
  expect((await waitFor(() => restarted.post("/create", order))).address).toBe(walletOf(env, 0).address);
});

test("the first start needs the node", async () => {
  const chain = await startChain();
  await chain.stop();
  const { code, stderr } = await runCommand(["serve"], { env: await settingsFor(chain) });
  expect([code, stderr]).toEqual([1, expect.stringContaining("RPC_URL")]);
});

test("a pool that is the key's own first address is never handed out, and is paid", async () => {
  const chain = await startChain();
  const env = await settingsFor(chain);
  env.POOL_ADDRESS = walletOf(env, 0).address;
  await chain.pay(env.POOL_ADDRESS, 5n);
  const service = await startService(env);
  const { address } = await service.post("/create", order);
  expect(address).toBe(walletOf(env, 1).address);
  await chain.pay(address, parseEther("1"));
  expect(await mineUntilSwept(chain, service, 1)).toHaveLength(1);
  expect(await chain.balance(env.POOL_ADDRESS)).toBeGreaterThan(parseEther("0.99"));
});

test("a start with another key, chain, pool or AUTH_SECRET exits 2 and names it", async () => {
  const { env, service } = await startWorld();
  await service.stop();
  const changes: Env[] = [
    { MASTER_KEY: Mnemonic.fromEntropy(randomBytes(16)).phrase },
    { MASTER_KEY_PASSPHRASE: "a typo" },
    { RPC_URL: (await startChain(["--chain-id", "5"])).url },
    { POOL_ADDRESS: randomAddress() },
    { AUTH_SECRET: "another secret, long enough" },
  ];
  for (const change of changes) {
    await expect(startService({ ...env, ...change })).rejects.toMatchObject({
      name: "SettingsError",
      problems: [expect.stringContaining(Object.keys(change).join())],
    });
  }
  expect((await runCommand(["serve"], { env: { ...env, POOL_ADDRESS: randomAddress() } })).code).toBe(2);
  await startService(env);
});

test("a key with a past is refused until START_INDEX passes it", async () => {
  const { chain, env, service } = await startWorld();
  await chain.pay(await service.newAddress(), parseEther("1"));
  await mineUntilSwept(chain, service, 1);
  await service.stop();
  const lost = { ...env, DATABASE_URL: await temporaryDatabase() };
  const refused = async (settings: Env, cause: string) => {
    const { problems } = await startService(settings).catch((error) => error);
    expect(problems).toEqual([expect.stringMatching(new RegExp(`${cause}.*recover.*START_INDEX`))]);
  };

  // Only its nonce is left to show for the first address.
  await refused(lost, "index 0");
  await chain.pay(walletOf(env, 100).address, 1n);
  await refused({ ...lost, START_INDEX: "1" }, "index 100");
  const lower = (address: string) => address.toLowerCase() as `0x${string}`;
  await chain.pay(forwarderAddress(lower(env.POOL_ADDRESS), lower(walletOf(env, 150).address)), 1n);
  await refused({ ...lost, START_INDEX: "101" }, "index 150");
  const restarted = await startService({ ...lost, START_INDEX: "151" });
  expect(await restarted.newAddress()).toBe(walletOf(env, 151).address);

  const other = await settingsFor(chain);
  await chain.rpc("anvil_setNonce", walletOf(other, "gas-tank").address, "0x1");
  await refused(other, "gas tank");
});

test("another pool in the database redirects no sweep and no forwarder", async () => {
  const { chain, env, service } = await startWorld();
  const address = await service.newAddress();
  const store = await openStore(env.DATABASE_URL);
  const pool = randomAddress().toLowerCase() as `0x${string}`;
  await store.write((db) => db.updateTable("installation").set({ pool }).execute());
  await store.close();

  await chain.pay(address, parseEther("1"));
  await mineUntil(chain, service, async () => (await service.deposits())[0]?.status === "SUCCESS");
  await service.request("POST", "/collect", { address });
  expect(await chain.provider.getTransactionCount(address, "pending")).toBe(0);
  await expect(service.newAddress({ kind: "forwarder" })).rejects.toThrow("503");
  expect((await service.request("GET", "/readyz")).text).toContain("pool changed");
});

test("the checks at start take a few calls, and see a nonce also where the node cannot run the probe", async () => {
  const chain = await startChain();
  const proxy = await startProxy(chain);
  const env = await settingsFor(proxy);
  await (await startService(env, "api")).stop();
  expect(proxy.count()).toBeLessThanOrEqual(10);

  await chain.rpc("anvil_setNonce", walletOf(env, 99).address, "0x1");
  await chain.mine();
  await expect(startService(env, "api")).rejects.toThrow("index 99");
  const isProbe = (data: string) => data.startsWith("0x303f");
  const allEmpty = `0x${"01".repeat(201)}`;
  for (const answer of [fail(rpcError("invalid opcode: EXTCODEHASH")), () => "0x", () => allEmpty]) {
    const rule = proxy.use(
      on("eth_call", (call, next) => (isProbe(call.params[0].data) ? answer(call, next) : next())),
    );
    await expect(startService(env, "api")).rejects.toThrow("index 99");
    expect(rule.hits).toBe(1);
    rule.remove();
  }
});

test("another try of the checks asks only for what is missing", async () => {
  const chain = await startChain();
  const proxy = await startProxy(chain);
  const env = await settingsFor(proxy);
  await (await startService(env, "api")).stop();
  const answered: string[] = [];
  proxy.use(on("eth_call", ({ params }, next) => (params[0].data.startsWith("0x303f") ? "0x" : next())));
  const limit = proxy.use(
    on("eth_getTransactionCount", ({ params }, next) => {
      if (answered.length >= allowed) throw rpcError("internal error");
      answered.push(params[0]);
      return next();
    }),
  );
  let allowed = 60;
  const service = await startService(env, "api");
  await waitFor(() => service.logs.join().includes("trying again"));
  allowed = Infinity;
  expect(await waitFor(() => service.newAddress())).toBe(walletOf(env, 0).address);
  // 100 key addresses, the gas tank and the factory.
  expect([answered.length, new Set(answered).size, limit.hits > 0]).toEqual([102, 102, true]);
});

test("a wrong clock neither stops a start on a sound node, nor lets a syncing one pass", async () => {
  const chain = await startChain();
  const proxy = await startProxy(chain);
  const now = Date.now;
  const clock = vi.spyOn(Date, "now");
  onTestFinished(() => clock.mockRestore());
  const start = async (daysAhead: number) => {
    clock.mockImplementation(() => now() + daysAhead * 86_400_000);
    return startService(await settingsFor(proxy), "api");
  };
  await expect(start(30)).rejects.toThrow(/clock is fast.*MAX_HEAD_AGE_SECONDS/);
  await chain.mine();
  await start(30);
  proxy.use(on("eth_syncing", () => ({ currentBlock: "0x1", highestBlock: "0x1000" })));
  await expect(start(-30)).rejects.toThrow("still syncing, at block 1 of 4096");
});
