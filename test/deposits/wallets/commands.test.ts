import { expect, test } from "vitest";
import { randomAddress } from "../../support/chain.js";
import { runCommand } from "../../support/command.js";
import { postgresUrl, temporaryDatabase } from "../../support/database.js";
import { mineUntil, mineUntilSwept } from "../../support/driving.js";
import { backupOf, diagnose, recoverWith } from "../../support/operator.js";
import { waitFor } from "../../support/wait.js";
import { ETH, startBoth, twoChains } from "./two-chains.js";

/** Each chain has a swept deposit, and the second also one that is still on its address. */
async function served(overrides = {}) {
  const world = await twoChains({ POLYGON_AUTO_SWEEP: "false", ...overrides });
  const { main, polygon, env } = world;
  const { service, second } = await startBoth(env);
  const [address, other] = [await service.newAddress(), await second.newAddress()];
  await main.pay(other, ETH);
  await mineUntilSwept(main, service, 1);
  await polygon.pay(address, 2n * ETH);
  await mineUntil(polygon, second, () =>
    second.post(`${second.walletPath}/sweeps`, { address }).catch(() => false),
  );
  await mineUntilSwept(polygon, second, 1);
  await polygon.pay(other, 3n * ETH);
  await mineUntil(polygon, second, async () => (await second.deposits())[1]?.status === "SUCCESS");
  const booked = await booksOf({ service, second });
  await service.stop();
  return { ...world, booked };
}

async function booksOf({ service, second }: Awaited<ReturnType<typeof startBoth>>) {
  const deposits = [...(await service.deposits()), ...(await second.deposits())];
  return deposits.map(({ id, walletId, amountRaw, status, sweep }) => [
    id,
    walletId,
    amountRaw,
    status,
    sweep?.hash,
  ]);
}

test("recover rebuilds both chains, and nothing is handed out or credited until it has", async () => {
  const { env: lost, booked } = await served();
  const env = { ...lost, DATABASE_URL: await temporaryDatabase() };
  const options = { fromBlock: 0, count: 5 };
  await expect(recoverWith(env, options, "polygon")).rejects.toThrow("Recover main first");
  expect((await recoverWith(env, options)).notes.join()).toContain("Still to do: --wallet polygon");

  const half = await startBoth(env);
  await waitFor(async () =>
    (await half.service.request("GET", "/readyz")).text.includes("recover --wallet polygon"),
  );
  expect((await half.service.request("POST", "/create", { context: "0x01" })).body.code).toBe(
    "recovery_needed",
  );
  expect(await half.service.events({ wallets: "*" })).toEqual([]);
  await half.service.stop();

  const recovered = await runCommand(
    ["recover", "--from-block", "0", "--count", "5", "--wallet", "polygon"],
    { env },
  );
  expect(recovered).toMatchObject({ code: 0, stdout: expect.stringContaining("2 deposits") });
  const whole = await startBoth(env);
  expect(await booksOf(whole)).toEqual(booked);
  await whole.second.newAddress();
  const audited = await runCommand(["audit", "--json"], { env });
  expect(JSON.parse(audited.stdout)).toMatchObject({
    ok: true,
    chainId: 31337,
    wallets: [
      { walletId: "main", ok: true },
      { walletId: "polygon", ok: true, totals: [{ deposits: `${5n * ETH}` }] },
    ],
  });
});

test("a backup has every wallet, and each needs its own recover", async () => {
  const { env: original, booked } = await served();
  const backup = await backupOf(original);
  expect(backup.wallets).toEqual([{ id: "polygon", scanned: expect.any(Number) }]);
  const ofMain = await runCommand(["backup", "main.db", "--wallet", "main", "--json"], { env: original });
  expect(Object.keys(JSON.parse(ofMain.stdout).rows)).toEqual(
    Object.keys(backup.rows).filter((table) => !table.startsWith("polygon__")),
  );
  const env = { ...original, DATABASE_URL: backup.file };
  await recoverWith(env, { fromBlock: 0, count: 5 });
  expect((await diagnose(env)).checks.filter(({ status }) => status === "fail")).toMatchObject([
    { check: "polygon: database", mend: "Run `deposit-proxy recover --wallet polygon`." },
  ]);
  await recoverWith(env, { fromBlock: 0, count: 5 }, "polygon");
  expect(await booksOf(await startBoth(env))).toEqual(booked);
});

test.skipIf(!postgresUrl)("copy-database moves every wallet", async () => {
  const { env, booked } = await served({ DATABASE_URL: await temporaryDatabase("sqlite") });
  const DATABASE_URL = await temporaryDatabase("postgres");
  expect((await runCommand(["copy-database", DATABASE_URL], { env })).code).toBe(0);
  const moved = await startBoth({ ...env, DATABASE_URL });
  expect(await booksOf(moved)).toEqual(booked);
  await moved.second.newAddress();
});

test("audit, export and set-pool take --wallet, and audit says which wallet it could not check", async () => {
  const { polygon, alone, env } = await served();
  const pool = randomAddress();
  const [exported, unknown, ofMain, changed] = await Promise.all([
    runCommand(["export", "deposits", "--json", "--wallet", "polygon"], { env }),
    runCommand(["export", "deposits", "--wallet", "base"], { env }),
    runCommand(["audit"], { env: alone }),
    runCommand(["set-pool", pool, "--wallet", "polygon"], { env }),
  ]);
  expect(
    exported.stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { walletId: "polygon", amount: "2" },
    { walletId: "polygon", amount: "3" },
  ]);
  expect(unknown).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("This database has: main, polygon"),
  });
  expect(ofMain).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Not checked: the wallet polygon"),
  });
  expect(changed.stdout).toContain("Set POLYGON_POOL_ADDRESS to it");
  await expect(startBoth(env)).rejects.toThrow("POLYGON_POOL_ADDRESS is not this database's pool");

  await polygon.stop();
  const both = await runCommand(["audit"], { env });
  expect(both).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/OK: the books.*INCOMPLETE.*NOT OK: polygon/s),
  });
});

test("doctor checks a chain before its first start, and finds two wallets on one chain", async () => {
  const { main, alone, env } = await twoChains();
  await (await startBoth(alone)).service.stop();
  const { ok, checks } = await diagnose(env);
  expect([ok, checks.find(({ check }) => check === "polygon: node 1")?.detail]).toEqual([
    true,
    expect.stringContaining("chain 137"),
  ]);
  const failed = (await diagnose({ ...env, POLYGON_RPC_URL: main.url })).checks.filter(
    ({ status }) => status === "fail",
  );
  expect(failed).toMatchObject([
    { check: "polygon: chain id", mend: "Set POLYGON_RPC_URL to nodes of another chain." },
  ]);
});
