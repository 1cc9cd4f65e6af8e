import { join } from "node:path";
import { HDNodeWallet, toQuantity } from "ethers";
import { pino } from "pino";
import { describe, expect, test } from "vitest";
import type { Feature, ServiceParts } from "../../src/core/feature.js";
import { withReadOnly } from "../../src/core/store/read-only.js";
import { loadModule } from "../../src/features.js";
import { backUp } from "../../src/operations/backup.js";
import { copyDatabase } from "../../src/operations/copy-database.js";
import { doctor } from "../../src/operations/doctor/doctor.js";
import { auditOf, expectAuditPasses } from "../support/audit.js";
import { startChain } from "../support/chain.js";
import { postgresUrl, temporaryDatabase, temporaryFolder } from "../support/database.js";
import { caughtUp, mineUntilSwept } from "../support/driving.js";
import { startProxy } from "../support/fault-proxy.js";
import { environmentOf, settingsFor, startService } from "../support/service.js";
import { required } from "../support/settings.js";
import { waitFor } from "../support/wait.js";
import { PLACES, tallied, tallyModule } from "./tally.js";

const ONE = 10n ** 18n;

/** A chain, and a service on it with the module on. */
async function startScene(engine = "sqlite", anvilFlags: string[] = []) {
  const chain = await startChain(anvilFlags);
  const proxy = await startProxy(chain);
  const env = await settingsFor(proxy, { DATABASE_URL: await temporaryDatabase(engine) });
  const tally = tallyModule();
  const start = (changes = {}) => startService({ ...env, ...changes }, "all", [tally.feature]);
  const service = await start();
  // The module begins at the block that is scanned when it first runs.
  await waitFor(() => tally.shortfalls.length > 0);
  const rows = (url = env.DATABASE_URL) => withReadOnly(url, ({ db }) => tallied(db));

  /** Waits until the module has exactly the chain's blocks, and all but the last two as final. */
  async function hasEveryBlock(url?: string) {
    const head = await chain.head();
    const blocks = await Promise.all(
      Array.from({ length: head }, (_, index) => chain.provider.getBlock(index + 1)),
    );
    const expected = blocks.map((block, index) => ({ hash: block?.hash, final: Number(index < head - 2) }));
    await expect.poll(() => rows(url), { timeout: 20_000 }).toMatchObject(expected);
  }
  const fetches = (number: number) =>
    proxy.calls.filter(
      ({ method, params }) =>
        method === "eth_getBlockByNumber" && params[0] === toQuantity(number) && params[1],
    ).length;
  const load = async (name: string) => (name === "tally" ? tally.feature : undefined);
  return { ...tally, chain, env, service, start, rows, hasEveryBlock, fetches, load };
}

test("a module books in the block's transaction, from the one copy that is fetched", async () => {
  const { chain, service, rows, hasEveryBlock, fetches } = await startScene();
  await chain.pay(await service.newAddress(), ONE);
  await chain.mine(20);
  await hasEveryBlock();
  const booked = await rows();
  expect(booked.filter(({ number, scanned }) => scanned !== number || fetches(number) !== 1)).toEqual([]);
});

test("a module has its route, its gauge, and its say in doctor and audit", async () => {
  const { chain, env, service, feature, broken, hasEveryBlock } = await startScene();
  await chain.mine(4);
  await hasEveryBlock();
  const answer = await fetch(`${service.url}/v1/tally`, { headers: { "x-api-key": env.API_KEY } });
  expect(await answer.json()).toHaveLength(4);
  expect(await service.get("/metrics")).toContain("\ndeposit_proxy_tally 4\n");
  await expectAuditPasses(env, { modules: [feature] });
  const diagnose = async () =>
    (await doctor(await environmentOf(env, [feature]), pino({ enabled: false }))).checks;
  expect(await diagnose()).toContainEqual(expect.objectContaining({ check: "tally", detail: "4 rows" }));

  broken.add("read").add("doctor");
  await chain.mine(60);
  await caughtUp(chain, service);
  expect((await auditOf(env, { modules: [feature] })).differences).toMatchObject([{ row: "tally" }]);
  expect((await diagnose()).filter(({ check }) => check === "module tally")).toMatchObject([
    { status: "fail", detail: "not checked: broken at doctor" },
    { status: "warn", detail: expect.stringContaining("60 blocks behind") },
  ]);
});

for (const engine of ["sqlite", "postgres"]) {
  describe.skipIf(engine === "postgres" && !postgresUrl)(`on ${engine}`, () => {
    test("a module that was off undoes a reorg that it missed, and catches up before it acts", async () => {
      const { chain, env, service, start, rows, hasEveryBlock, shortfalls } = await startScene(engine);
      await chain.mine(3);
      const fork = await chain.rpc("evm_snapshot");
      await chain.pay(await service.newAddress(), ONE);
      await hasEveryBlock();
      await service.stop();
      const before = await rows();

      const without = await startService(env);
      await chain.rpc("evm_revert", fork);
      // More than one step of catching up.
      await chain.mine(110);
      await caughtUp(chain, without);
      await without.stop();
      expect(await rows()).toEqual(before);

      shortfalls.length = 0;
      await start();
      await hasEveryBlock();
      await waitFor(() => shortfalls.length > 0);
      expect(new Set(shortfalls)).toEqual(new Set([0]));
    });

    test("wherever a module throws, it holds up no deposit and misses no block", async () => {
      const { chain, service, broken, hasEveryBlock } = await startScene(engine);
      for (const [position, place] of PLACES.entries()) {
        broken.add(place);
        await chain.pay(await service.newAddress(), ONE);
        await mineUntilSwept(chain, service, position + 1);
        await waitFor(() =>
          service.logs.some(
            (line) => line.includes('"module":"tally"') && line.includes(`broken at ${place}`),
          ),
        );
        broken.clear();
        // With no new block, so that the module has to make up for it by itself.
        await hasEveryBlock();
      }
    });

    test("a backup carries a module's tables, whether it is on or off", async () => {
      const { chain, env, service, rows, hasEveryBlock, load } = await startScene(engine);
      const backUpWith = (loader: typeof load) =>
        withReadOnly(env.DATABASE_URL, (store) =>
          backUp(store, join(temporaryFolder(), "backup.db"), loader),
        );
      await chain.mine(4);
      await hasEveryBlock();
      const booked = await rows();
      expect(await rows((await backUpWith(load)).file)).toEqual(booked);

      await service.stop();
      await startService(env);
      const backup = await backUpWith(load);
      expect(backup.rows).toMatchObject({ tally: 4, module_cursors: 1 });
      expect(await rows(backup.file)).toEqual(booked);
      await expect(backUpWith(loadModule)).rejects.toThrow("the module tally, which this release lacks");
    });
  });
}

test.skipIf(!postgresUrl).each(["on", "off"])(
  "a module that was last %s moves to PostgreSQL, and goes on there",
  async (state) => {
    const { chain, env, service, start, hasEveryBlock, load } = await startScene();
    await chain.mine(4);
    await hasEveryBlock();
    await service.stop();
    await chain.mine(3);
    if (state === "off") {
      const without = await startService(env);
      await caughtUp(chain, without);
      await without.stop();
    }
    const DATABASE_URL = await temporaryDatabase("postgres");
    expect((await copyDatabase(env.DATABASE_URL, DATABASE_URL, load)).rows.tally).toBe(4);
    await start({ DATABASE_URL });
    await hasEveryBlock(DATABASE_URL);
  },
);

test("a module that cannot undo a reorg books nothing and is given no head until it has", async () => {
  const { chain, service, rows, broken, hasEveryBlock, shortfalls } = await startScene();
  const fork = await chain.rpc("evm_snapshot");
  await chain.pay(await service.newAddress(), ONE);
  await hasEveryBlock();
  const before = await rows();
  broken.add("rewind");
  await chain.rpc("evm_revert", fork);
  await chain.mine(2);
  await caughtUp(chain, service);
  shortfalls.length = 0;
  await chain.pay(await service.newAddress(), ONE);
  await mineUntilSwept(chain, service, 1);
  expect([await rows(), shortfalls]).toEqual([before, []]);
  broken.clear();
  await hasEveryBlock();
});

test("a module that cannot begin its work is left out, and catches up after the next start", async () => {
  const { chain, service: first, start, broken, hasEveryBlock } = await startScene();
  await first.stop();
  broken.add("work");
  const service = await start();
  await chain.pay(await service.newAddress(), ONE);
  await mineUntilSwept(chain, service, 1);
  expect(service.logs.join()).toContain("broken at work");
  await service.stop();
  broken.clear();
  await start();
  await hasEveryBlock();
});

test("a module that keeps failing costs the node one block with each try", async () => {
  const { chain, service, broken, fetches } = await startScene();
  broken.add("read");
  await chain.mine(5);
  await caughtUp(chain, service);
  const failOnce = (from = fetches(1)) => waitFor(() => fetches(1) > from + 1);
  await failOnce();
  const before = fetches(2);
  await failOnce();
  expect(fetches(2)).toBe(before);
});

test("two chains in one process do not disturb each other", async () => {
  const [calm, troubled] = [await startScene(), await startScene("sqlite", ["--chain-id", "777"])];
  const fork = await troubled.chain.rpc("evm_snapshot");
  for (const { chain, service, hasEveryBlock } of [calm, troubled]) {
    await chain.pay(await service.newAddress(), ONE);
    await hasEveryBlock();
  }
  await troubled.chain.rpc("evm_revert", fork);
  await troubled.chain.mine(2);
  await troubled.chain.pay(await troubled.service.newAddress(), 2n * ONE);
  await Promise.all(
    [calm, troubled].map(async ({ chain, env, service, hasEveryBlock }) => {
      await mineUntilSwept(chain, service, 1);
      await hasEveryBlock();
      await expectAuditPasses(env);
    }),
  );
  const statusesOf = async ({ service }: typeof calm) =>
    (await service.deposits()).map(({ status }) => status).sort();
  expect([await statusesOf(calm), await statusesOf(troubled)]).toEqual([["SUCCESS"], ["FAILED", "SUCCESS"]]);

  await troubled.chain.stop();
  await waitFor(async () => (await troubled.service.request("GET", "/readyz")).status === 503);
  await calm.chain.pay(await calm.service.newAddress(), ONE);
  await mineUntilSwept(calm.chain, calm.service, 2);
});

describe("keys", () => {
  const OWN_PATH = "m/44'/60'/9'/0/0";
  const asking = (name: string, path: string): Feature => ({
    name,
    readSettings: (_reader, keys) => ({ [`${name}Key`]: keys.secp256k1(path) }),
  });

  test("a module is given its own key, a watch-only keyring, and no other feature's settings", async () => {
    const env = await settingsFor(await startChain(), { MODULES: "tron" });
    const given: ServiceParts[] = [];
    const serve = (parts: ServiceParts) => {
      given.push(parts);
      return {};
    };
    await startService(env, "api", [{ ...asking("own", OWN_PATH), serve }]);
    const address = HDNodeWallet.fromPhrase(env.MASTER_KEY, "", OWN_PATH).address.toLowerCase();
    expect(given).toMatchObject([{ settings: { ownKey: { address } }, keyring: { signer: undefined } }]);
    for (const name of ["signer", "signingContracts"]) expect(given[0]?.settings).not.toHaveProperty(name);
  });

  test.each([
    ["a deposit address", "m/44'/60'/0'/0/0"],
    ["the deposits' account", "m/44'/60'/0'"],
    ["a deposit address, spelt otherwise", "m/44'/60'/00'/0/0"],
    ["a deposit address, with its hardened index as a number", "m/44'/60'/2147483648/0/0"],
    ["the gas tank", "m/44'/60'/1'/0/0"],
    ["the service's signer", "m/44'/60'/2'/0/0"],
    ["a module that asked before", OWN_PATH],
  ])("a module is refused the key of %s", async (_whose, path) => {
    const modules = [asking("first", OWN_PATH), asking("second", path)];
    await expect(environmentOf(required, modules)).rejects.toThrow(
      `The module second may not have the key at ${path}.`,
    );
  });
});
