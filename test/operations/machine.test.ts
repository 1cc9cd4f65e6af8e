import { once } from "node:events";
import { chmodSync, existsSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startChain } from "../support/chain.js";
import { runCommand } from "../support/command.js";
import { temporaryFolder } from "../support/database.js";
import { backupOf, diagnose } from "../support/operator.js";
import { type Env, settingsFor, spawnService, startService } from "../support/service.js";
import { waitFor } from "../support/wait.js";

async function start() {
  const chain = await startChain();
  await chain.mine();
  const folder = temporaryFolder();
  return {
    chain,
    folder,
    env: await settingsFor(chain, { DATABASE_URL: join(folder, "data", "service.db") }),
  };
}

const findingsOf = async (env: Env) =>
  (await diagnose(env)).checks
    .filter(({ check, status }) => status !== "ok" && check !== "curve")
    .map(({ status, check, detail }) => `${status} ${check}: ${detail}`);

test("doctor names what would stop a start on this machine, or expose it", async () => {
  const { folder, env } = await start();
  const keyFile = join(folder, "master.key");
  writeFileSync(keyFile, env.MASTER_KEY, { mode: 0o600 });
  const fromFile = { MASTER_KEY: undefined, MASTER_KEY_FILE: keyFile };
  expect(await findingsOf({ ...env, ...fromFile, HOST: "localhost" })).toEqual([]);
  expect(await findingsOf({ ...env, HOST: "0.0.0.0", WALLET_API: "key" })).toEqual([]);

  chmodSync(keyFile, 0o644);
  const other = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void other.close());
  await once(other, "listening");
  const faults: [Env, RegExp][] = [
    [
      { DATABASE_URL: join(keyFile, "data", "service.db") },
      /^fail database: it cannot be made, since .*master\.key is a file/,
    ],
    [{ DATABASE_URL: folder }, /^fail database: DATABASE_URL: .*is a folder/],
    [{ PORT: `${(other.address() as { port: number }).port}` }, /^warn port: .* is in use/],
    [fromFile, /^warn key file: every user .* MASTER_KEY_FILE/],
    [{ HOST: "0.0.0.0" }, /^warn wallet API: .*\/create with no key/],
    [{ AUTOSWEEP: "false" }, /^warn settings: AUTOSWEEP is not a setting.*AUTO_SWEEP/],
  ];
  for (const [changes, pattern] of faults)
    expect(await findingsOf({ ...env, ...changes })).toEqual([expect.stringMatching(pattern)]);
  expect(existsSync(join(folder, "data"))).toBe(false);
});

test("doctor does not warn of the port of the service that is running", async () => {
  const { env } = await start();
  const service = await startService(env);
  await waitFor(() => service.logs.some((line) => line.includes("this worker leads")));
  expect(await findingsOf({ ...env, PORT: new URL(service.url).port })).toEqual([]);
});

test("a folder as the database is refused by name, and commands that only read make no database", async () => {
  const { folder, env } = await start();
  for (const command of ["serve", "api-key list", "export deposits"]) {
    const { code, stderr } = await runCommand(command.split(" "), { env: { ...env, DATABASE_URL: folder } });
    expect([code, stderr], command).toEqual([2, expect.stringContaining("is a folder")]);
  }
  for (const command of ["api-key list", "export deposits", "audit", `backup ${join(folder, "copy.db")}`])
    expect((await runCommand(command.split(" "), { env })).code, command).toBe(2);
  expect(existsSync(join(folder, "data"))).toBe(false);
});

test("only its owner can read a new database, and a backup makes its folder", async () => {
  const { folder, env } = await start();
  await startService(env);
  for (const suffix of ["", "-wal", "-shm"])
    expect(statSync(env.DATABASE_URL + suffix).mode & 0o777).toBe(0o600);
  const { file } = await backupOf(env, join(folder, "backups", "2026", "copy.db"));
  expect(existsSync(file)).toBe(true);
});

test("a backup that is served says so in the log and in the metrics, with how far behind it is", async () => {
  const { chain, env } = await start();
  await (await startService(env)).stop();
  const { file } = await backupOf(env);
  await chain.mine(7);
  const service = await startService({ ...env, DATABASE_URL: file });
  await waitFor(async () => (await service.get("/metrics")).includes("\ndeposit_proxy_blocks_behind 7\n"));
  expect(await service.get("/metrics")).toContain("\ndeposit_proxy_ready 0\n");
  const errors = service.logs.filter((line) => line.includes('"level":50'));
  expect(errors).toEqual([expect.stringContaining("deposit-proxy recover")]);
});

test("a start warns of a misspelt setting", async () => {
  const { env } = await start();
  const service = await spawnService({ ...env, CONFIRMATONS: "1" });
  expect(service.logs).toContainEqual(
    expect.stringMatching(/"level":40.*CONFIRMATONS is not a setting.*CONFIRMATIONS/),
  );
});
