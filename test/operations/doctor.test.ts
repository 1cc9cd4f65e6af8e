import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { ONE } from "../deposits/audit/mixed-traffic.js";
import { randomAddress, startChain } from "../support/chain.js";
import { HOUR_MS, shiftClock } from "../support/clock.js";
import { runCommand } from "../support/command.js";
import { deploy, deploySafe } from "../support/contracts.js";
import { temporaryDatabase } from "../support/database.js";
import { down, frozenAt, noTraces, onChain, pruned, startProxy } from "../support/fault-proxy.js";
import { backupOf, diagnose } from "../support/operator.js";
import { type Env, settingsFor, startService, walletOf } from "../support/service.js";

test("doctor passes a sound installation, and names the mend for each fault", async () => {
  // Block 1 is an hour old, and the rest are new.
  const now = Math.floor(Date.now() / 1000);
  const chain = await startChain(["--timestamp", `${now - 3600}`]);
  await chain.mine();
  await chain.rpc("evm_setNextBlockTimestamp", now);
  const [token, rejecting] = [await deploy(chain, "Token", "USD", 6), await deploy(chain, "SwitchablePool")];
  await rejecting.setRejecting(true);
  const env = await settingsFor(chain, {
    TOKENS: `${token.address}:1`,
    POOL_ADDRESS: (await deploySafe(chain)).address,
    DATABASE_URL: await temporaryDatabase("sqlite"),
    MAX_HEAD_AGE_SECONDS: "600",
  });
  const findings = async (changes: Env = {}) =>
    (await diagnose({ ...env, ...changes })).checks
      .filter(({ check, status }) => status !== "ok" && check !== "curve")
      .map(({ status, check, detail, mend }) => `${status} ${check}: ${detail} | ${mend}`);
  const through = async (rule: typeof down) => (await startProxy(chain, [rule])).url;
  const one = (pattern: RegExp | string) => [expect.stringMatching(pattern)];

  const tank = walletOf(env, "gas-tank").address;
  expect(await findings()).toEqual(one(`^fail gas tank: .* holds 0, .*\\| Send ${tank} at least 0\\.0`));
  await chain.pay(tank, ONE);
  expect(await findings()).toEqual([]);
  expect(await findings({ POOL_ADDRESS: rejecting.address })).toEqual(
    one(/^fail pool: .*rejects payment.*set-pool/),
  );
  expect(existsSync(env.DATABASE_URL)).toBe(false);

  await startService(env, "api");
  expect(await findings()).toEqual([]);
  const faults: [Env, RegExp][] = [
    [{ RPC_URL: await through(onChain(1)) }, /^fail node 1: it is on chain 1,.*nodes of chain 31337/],
    [
      { RPC_URL: await through(frozenAt(1)), TOKENS: undefined },
      /^fail node 1: .*block 1, 3\d{3} s old.*frozen.*restart it/,
    ],
    [{ RPC_URL: `${chain.url},${await through(down)}` }, /^fail node 2: .*Check RPC_URL/],
    [{ RPC_URL: await through(noTraces) }, /^warn node 1 traces: .*debug_traceBlockByHash/],
    [{ RPC_URL: await through(pruned(4)) }, /^warn node 1 history: .*archive node/],
    [{ TOKENS: `${randomAddress()}:1` }, /^fail token 0x\w+: it has no code.*Correct the address in TOKENS/],
    [{ POOL_ADDRESS: randomAddress() }, /^fail settings: POOL_ADDRESS is not .*set-pool/],
    [{ MAX_FEE_GWEI: "0.001" }, /^warn gas price: .*MAX_FEE_GWEI/],
    [{ DATABASE_URL: (await backupOf(env)).file }, /^fail database: it is a backup.*recover/],
  ];
  for (const [changes, pattern] of faults) expect(await findings(changes)).toEqual(one(pattern));

  await chain.pay(walletOf(env, 7).address, ONE);
  const { code, stdout } = await runCommand(["doctor"], {
    env: { ...env, RPC_URL: `${chain.url}/?key=hunter2` },
  });
  expect(code).toBe(1);
  expect(stdout).toMatch(
    /curve: (libsecp256k1|@scure).*FAIL {2}next addresses: .*index 7.*\n +Fix: .*recover/s,
  );
  expect(stdout).not.toContain("hunter2");
});

test("doctor names the clock when the head looks old, or lies in the future", async () => {
  const chain = await startChain();
  await chain.mine();
  const env = await settingsFor(chain);
  for (const [shiftMs, status, detail] of [
    [HOUR_MS, "fail", /s old/],
    [-HOUR_MS, "warn", /in the future/],
  ] as const) {
    shiftClock(shiftMs);
    expect((await diagnose(env)).checks.find(({ check }) => check === "node 1")).toMatchObject({
      status,
      detail: expect.stringMatching(detail),
      mend: expect.stringContaining("clock"),
    });
  }
});
