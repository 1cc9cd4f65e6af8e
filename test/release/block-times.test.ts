import { describe, expect, test } from "vitest";
import { chainFigures, reportOf } from "../deposits/report/chain-figures.js";
import { expectAuditPasses } from "../support/audit.js";
import type { TestChain } from "../support/chain.js";
import { runCommand } from "../support/command.js";
import { postgresUrl } from "../support/database.js";
import { caughtUp, mineUntil, mineUntilSwept } from "../support/driving.js";
import { httpError, on, pruned, rpcError, startProxy } from "../support/fault-proxy.js";
import { W } from "../support/http-client.js";
import { settingsFor, startService, type TestService } from "../support/service.js";
import { waitFor } from "../support/wait.js";
import { loadDatabase, rebuildChain, saved, TOKEN } from "./in-flight.js";

const withoutOldBlocks = on("eth_getBlockByNumber", ({ params }, next) => {
  if (Number(params[0]) > 0 && Number(params[0]) < saved.blocks.length - 1)
    throw rpcError("pruned history unavailable", 4444);
  return next();
});

async function upgrade(engine: string) {
  const [chain, old] = [await rebuildChain(), await loadDatabase(engine)];
  const proxy = await startProxy(chain);
  return { chain, proxy, old, env: await settingsFor(proxy, { ...saved.settings, DATABASE_URL: old.url }) };
}

async function wrongTimes(chain: TestChain, service: TestService) {
  const wrong: string[] = [];
  for (const { id, blockNumber, blockTime } of [...(await service.deposits()), ...(await service.sweeps())]) {
    if (blockTime !== (await chain.provider.getBlock(blockNumber ?? 0))?.date?.toISOString()) wrong.push(id);
  }
  return wrong;
}

describe.for(["sqlite", "postgres"])("the database of 0.1.0 on %s", (engine) => {
  test.skipIf(engine === "postgres" && !postgresUrl)(
    "gets its block times while it works, and no report is short before",
    async () => {
      const { chain, proxy, old, env } = await upgrade(engine);
      expect(await runCommand(["report"], { env: { DATABASE_URL: env.DATABASE_URL } })).toMatchObject({
        code: 1,
        stdout: "",
        stderr: expect.stringContaining("After an upgrade, the running service"),
      });
      const fault = proxy.use(withoutOldBlocks);
      const service = await startService(env);
      await mineUntilSwept(chain, service, old.deposits.length);
      const before = await service.deposits();
      expect(before[0].blockTime).toBeNull();
      for (const path of ["report", "deposits?from=2001-01-01", "sweeps?to=2999-01-01"])
        expect(await service.request("GET", `${W}/${path}`)).toMatchObject({
          status: 409,
          body: { code: "block_times_unknown" },
        });
      expect(await service.deposits({ from: "2999-01-01" })).toEqual([]);

      fault.remove();
      await mineUntil(chain, service, async () => (await wrongTimes(chain, service)).length === 0);
      expect((await service.deposits()).map(({ revision }) => revision)).toEqual(
        before.map(({ revision }) => revision),
      );
      await mineUntil(chain, service, async () => (await reportOf(service)).notes.length === 0);
      // It begins with the block after the one in which the books begin.
      const from = new Date(saved.blocks[1].timestamp * 1000).toISOString();
      const report = await reportOf(service, { from });
      expect(report).toMatchObject(
        await chainFigures(chain, service, { address: TOKEN }, [1, report.block.number]),
      );
      await expectAuditPasses(env);
    },
  );
});

test("where the node has no old state, the gas tank's old balance is unknown and its fees are not", async () => {
  const { chain, proxy, old, env } = await upgrade("sqlite");
  proxy.use(pruned(4));
  const service = await startService(env);
  await mineUntilSwept(chain, service, old.deposits.length);
  await mineUntil(chain, service, async () => (await reportOf(service)).gasTank.closingBalance);
  const report = await reportOf(service, { from: new Date(saved.blocks[1].timestamp * 1000).toISOString() });
  const { gasTank } = await chainFigures(chain, service, { address: TOKEN }, [0, report.block.number]);
  expect(report.gasTank).toMatchObject({ ...gasTank, openingBalance: null, received: null });
  expect(report.notes).toContainEqual(expect.stringContaining("A balance of the gas tank is unknown"));
});

test("a node that fails on old state is asked ever more seldom, and in the end done without", async () => {
  const { chain, proxy, env } = await upgrade("sqlite");
  proxy.use(pruned(4, httpError(502)));
  const service = await startService(env);
  const failures = () =>
    service.logs.filter((line) => line.includes("checking the gas tank's balance put off")).length;
  await waitFor(() => failures() === 1);
  const calls = proxy.count("eth_getBlockByNumber");
  await waitFor(() => proxy.count("eth_getBlockByNumber") > calls + 10);
  expect(failures()).toBe(1);

  for (let waited = 0; waited < 8; waited++) {
    await chain.mine(2 ** waited);
    await caughtUp(chain, service);
    if (waited < 7) await waitFor(() => failures() === waited + 2);
  }
  await waitFor(async () => (await reportOf(service)).gasTank.closingBalance);
  expect(failures()).toBe(8);
});
