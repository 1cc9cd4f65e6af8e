import { parse } from "csv-parse/sync";
import { formatEther } from "ethers";
import { expect, test } from "vitest";
import { sum } from "../../../src/core/primitives.js";
import { expectAuditPasses } from "../../support/audit.js";
import { randomAddress, startChain } from "../../support/chain.js";
import { runCommand } from "../../support/command.js";
import { deploy } from "../../support/contracts.js";
import { temporaryDatabase } from "../../support/database.js";
import { caughtUp, mineUntil, mineUntilSwept, startWorld } from "../../support/driving.js";
import { noTraces, on, rpcError, startProxy } from "../../support/fault-proxy.js";
import { W } from "../../support/http-client.js";
import { recoverWith } from "../../support/operator.js";
import { settingsFor, startService, walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { ETH, tokenSettings } from "../tokens/world.js";
import { chainFigures, reportOf, seconds } from "./chain-figures.js";

const JANUARY = { from: "2026-01-01", to: "2026-02-01" };

/** December, January and February, with money on its way at both ends of January. */
async function threeMonths() {
  const chain = await startChain(["--timestamp", String(seconds("2025-12-20"))]);
  const [token, payer] = [await deploy(chain, "Token", "USD", 6), await deploy(chain, "Payer")];
  const { env, tank } = await tokenSettings(chain, [token]);
  await chain.pay(tank, ETH);
  const service = await startService(env);
  const [coin, tokens, lost] = [
    await service.newAddress(),
    await service.newAddress(),
    await service.newAddress(),
  ];
  const forwarder = await service.newAddress({ kind: "forwarder" });
  const nextBlockAt = (time: string) => chain.rpc("evm_setNextBlockTimestamp", seconds(time));

  await token.mint(tokens, 7_000_000);
  await mineUntilSwept(chain, service, 1);
  await nextBlockAt("2025-12-31T23:59:59Z");
  await chain.pay(coin, ETH + 1n);
  const december = await chain.head();

  await nextBlockAt("2026-01-01T00:00:00Z");
  await token.mint(tokens, 50_000_001);
  await mineUntilSwept(chain, service, 3);
  await nextBlockAt("2026-01-15");
  const beforeLoss = await chain.rpc("evm_snapshot");
  await chain.pay(lost, 9n * ETH);
  await chain.pay(tank, 9n * ETH);
  await caughtUp(chain, service);
  await chain.rpc("evm_revert", beforeLoss);
  await nextBlockAt("2026-01-16");
  await chain.mine(3);
  await token.mint(forwarder, 20_000_000);
  await payer.payMany([coin, forwarder, tank], [2n * ETH, 3n * ETH, ETH / 2n], { value: (11n * ETH) / 2n });
  await mineUntilSwept(chain, service, 6);
  await token.mint(coin, 300_000);
  await nextBlockAt("2026-01-31T23:59:59Z");
  await chain.pay(forwarder, 4n * ETH);
  const january = await chain.head();

  await nextBlockAt("2026-02-01T00:00:00Z");
  await token.mint(coin, 8_000_000);
  await mineUntilSwept(chain, service, 9);
  return { chain, env, token, service, december, january };
}

test("a month with coin, a token, a forwarder and a reorg agrees with the chain to the base unit", async () => {
  const { chain, env, token, service, december, january } = await threeMonths();
  const report = await reportOf(service, JANUARY);
  const real = await chainFigures(chain, service, token, [december, january]);
  expect(report).toMatchObject(real);
  expect(report).toMatchObject({
    from: "2026-01-01T00:00:00.000Z",
    complete: true,
    block: { number: january, time: "2026-01-31T23:59:59.000Z" },
    assets: [{ deposits: `${9n * ETH}` }, { deposits: "70300001", closingBalance: "300000" }],
    gasTank: { received: `${ETH / 2n}` },
    notes: [],
  });
  for (const figure of [real.assets[0].openingBalance, real.gasTank.topUpFees]) expect(figure).not.toBe("0");
  expect(BigInt(real.gasTank.fees)).toBeGreaterThan(BigInt(real.gasTank.topUpFees));

  // February is not over.
  const confirmed = (await chain.head()) - 2;
  expect(await reportOf(service, { from: "2026-02-01", to: "2026-03-01" })).toMatchObject({
    ...(await chainFigures(chain, service, token, [january, confirmed])),
    complete: false,
    block: { number: confirmed },
  });

  const inJanuary = await service.deposits(JANUARY);
  expect(inJanuary.map(({ amountRaw, status }) => `${amountRaw} ${status}`).sort()).toEqual(
    [
      ...[50_000_001, 20_000_000, 2n * ETH, 3n * ETH, 300_000, 4n * ETH].map((each) => `${each} SUCCESS`),
      `${9n * ETH} FAILED`,
    ].sort(),
  );
  expect(inJanuary[0].blockTime).toBe("2026-01-01T00:00:00.000Z");
  expect(await service.deposits({ ...JANUARY, asset: "native", status: "SUCCESS", limit: "2" })).toHaveLength(
    3,
  );
  expect(await service.deposits({ to: "2026-01-01T01:00:00+01:00" })).toHaveLength(2);
  const [event] = await service.events({ subject: inJanuary[0].id });
  expect(event.data.blockTime).toBe(inJanuary[0].blockTime);

  const command = async (...args: string[]) => {
    const result = await runCommand([...args, "--from", JANUARY.from, "--to", JANUARY.to], {
      env: { DATABASE_URL: env.DATABASE_URL },
    });
    expect(result).toMatchObject({ code: 0, stderr: "" });
    return result.stdout;
  };
  const rowsOf = async (...args: string[]) =>
    parse<Record<string, string>>(await command(...args), { columns: true });
  const total = (rows: Record<string, string>[], column: string) =>
    `${sum(rows.map((row) => BigInt(row[column])))}`;
  const sweeps = await rowsOf("export", "sweeps");
  expect(sweeps.map(({ id }) => id)).toEqual((await service.sweeps(JANUARY)).map(({ id }) => id));
  expect(
    total(
      sweeps.filter(({ asset }) => asset === "native"),
      "amountRaw",
    ),
  ).toBe(real.assets[0].swept);
  const ofToken = sweeps.find(({ decimals }) => decimals === "6");
  expect(ofToken).toMatchObject({ feeAsset: "native", fee: formatEther(ofToken?.feeRaw ?? "") });
  expect(Object.keys(sweeps[0]).slice(-5)).toEqual([
    "walletId",
    "blockNumber",
    "feeAsset",
    "fee",
    "blockTime",
  ]);
  const topUps = await rowsOf("export", "top-ups");
  expect([total(topUps, "amountRaw"), total(topUps, "feeRaw")]).toEqual([
    real.gasTank.topUps,
    real.gasTank.topUpFees,
  ]);
  expect((await rowsOf("export", "deposits")).map(({ id }) => id)).toEqual(inJanuary.map(({ id }) => id));

  expect(JSON.parse(await command("report", "--json"))).toEqual(report);
  expect(await command("report")).toMatch(
    /USD \(0x\w+\) on the deposit addresses\n.*\+ deposits +70\.300001\n/s,
  );
  const csv = await command("report", "--format", "csv");
  expect(csv).toBe(await service.get(`${W}/report?from=${JANUARY.from}&to=${JANUARY.to}&format=csv`));
  expect(parse(csv, { columns: true })).toContainEqual(
    expect.objectContaining({
      account: "gasTank",
      item: "received",
      amount: "0.5",
      amountRaw: `${ETH / 2n}`,
    }),
  );

  const audited = await expectAuditPasses(env, { block: january });
  expect(audited.totals.map(({ balance }) => balance)).toEqual(
    real.assets.map((each) => each.closingBalance),
  );
  const { topUps: sent, fees, topUpFees } = (await chainFigures(chain, service, token, [0, january])).gasTank;
  expect(audited.gasTankTotals).toEqual({ topUps: sent, fees, topUpFees });
  await expect(expectAuditPasses(env, { block: confirmed + 1 })).rejects.toThrow(
    `to ${confirmed}, their last confirmed block`,
  );

  // A lost database gives the same figures again.
  await service.stop();
  const rebuilt = { ...env, DATABASE_URL: await temporaryDatabase() };
  await recoverWith(rebuilt, { fromBlock: 1, count: 4 });
  const again = await startService(rebuilt);
  await waitFor(async () => (await reportOf(again, JANUARY)).notes.length === 0);
  expect(await reportOf(again, JANUARY)).toEqual(report);
});

test("coin that reaches or leaves the gas tank unseen counts in the month of its block", async () => {
  const chain = await startChain(["--timestamp", String(seconds("2026-01-20"))]);
  const payer = await deploy(chain, "Payer");
  const env = await settingsFor(await startProxy(chain, [noTraces]));
  const tank = walletOf(env, "gas-tank").connect(chain.provider);
  await chain.pay(tank.address, ETH);
  const service = await startService(env);
  await waitFor(async () => (await service.wallet()).gasTank.balance);
  await service.stop();

  await chain.mine(5);
  await payer.payMany([tank.address], [2n * ETH], { value: 2n * ETH });
  await chain.rpc("evm_setNextBlockTimestamp", seconds("2026-02-01"));
  await payer.payMany([tank.address], [4n * ETH], { value: 4n * ETH });
  await chain.mine(5);
  const later = await startService(env);
  const { hash } = await tank.sendTransaction({ to: randomAddress(), value: ETH });
  const receipt = await waitFor(() => chain.provider.getTransactionReceipt(hash));
  await chain.mine(2);
  await expect
    .poll(async () => (await reportOf(later, { from: "2026-02-01" })).gasTank, { timeout: 30_000 })
    .toMatchObject({
      openingBalance: `${3n * ETH}`,
      received: `${4n * ETH}`,
      outflows: `${ETH}`,
      fees: `${receipt?.fee}`,
      closingBalance: `${await chain.balance(tank.address)}`,
    });
});

test("a period that is not over ends at the confirmed block, and a bad one is refused with its cause", async () => {
  const { chain, env, service } = await startWorld({ AUTO_SWEEP: "false" });
  await chain.pay(await service.newAddress(), ETH);
  await caughtUp(chain, service);
  expect(await reportOf(service)).toMatchObject({
    complete: false,
    block: null,
    assets: [{ deposits: "0" }],
  });
  await mineUntil(chain, service, async () => (await service.deposits({ status: "SUCCESS" })).length);
  expect(await reportOf(service)).toMatchObject({
    block: { number: 1 },
    assets: [{ closingBalance: `${ETH}` }],
  });
  expect(await reportOf(service, { from: "2999-01-01" })).toMatchObject({
    assets: [{ openingBalance: `${ETH}`, deposits: "0", closingBalance: `${ETH}` }],
  });
  expect(await reportOf(service, { to: "2001-01-01" })).toMatchObject({
    complete: true,
    assets: [{ closingBalance: "0" }],
  });

  for (const [query, cause] of [
    ["from=2026-02-30", "from must be a date"],
    ["to=01/02/2026", "to must be a date"],
    ["from=2026-01-01T00:00:00", "from must be a date"],
    ["from=2026-01-31&to=2026-01-31", "to must be later than from"],
  ]) {
    for (const path of ["report", "deposits", "sweeps"]) {
      const { status, body } = await service.request("GET", `${W}/${path}?${query}`);
      expect([status, body.message]).toEqual([400, expect.stringContaining(cause)]);
    }
  }
  const options = { env: { DATABASE_URL: env.DATABASE_URL } };
  expect(await runCommand(["report", "--from", "January"], options)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--from must be a date"),
  });
  expect(await runCommand(["export", "addresses", "--to", "2026-01-01"], options)).toMatchObject({
    code: 2,
    stdout: "",
  });
});

test("a period whose blocks no node had says so", async () => {
  const chain = await startChain(["--timestamp", String(seconds("2025-12-20"))]);
  await chain.mine();
  const proxy = await startProxy(chain);
  const service = await startService(await settingsFor(proxy));
  const address = await service.newAddress();
  await service.stop();
  await chain.rpc("evm_setNextBlockTimestamp", seconds("2026-01-15"));
  await chain.pay(address, ETH);
  await chain.rpc("evm_setNextBlockTimestamp", seconds("2026-02-10"));
  await chain.mine(6);
  proxy.use(
    on("eth_getBlockByNumber", ({ params }, next) =>
      Number(params[0]) === 2 ? Promise.reject(rpcError("pruned history unavailable", 4444)) : next(),
    ),
  );
  await recoverWith(service.env, { fromBlock: 2, count: 1, acceptGaps: true });
  const { notes } = await reportOf(await startService(service.env, "api"), JANUARY);
  expect(notes).toContainEqual(expect.stringContaining("No node had blocks 2 to 2"));
});
