import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sql } from "kysely";
import { describe, expect, onTestFinished, test } from "vitest";
import { readInstallation } from "../../src/core/installation/state.js";
import { findReadOnly } from "../../src/core/store/read-only.js";
import { openStore } from "../../src/core/store/store.js";
import { loadModule } from "../../src/features.js";
import { copyDatabase } from "../../src/operations/copy-database.js";
import { ONE } from "../deposits/audit/mixed-traffic.js";
import { expectAuditPasses } from "../support/audit.js";
import { commandPath, runCommand } from "../support/command.js";
import { postgresUrl, temporaryDatabase, temporaryFolder } from "../support/database.js";
import { mineUntilSwept, startWorld } from "../support/driving.js";
import { W } from "../support/http-client.js";
import { backupOf } from "../support/operator.js";
import { startService, walletOf } from "../support/service.js";
import { waitFor } from "../support/wait.js";

/** More rows than one page holds, in a table whose key has two columns. */
async function addFiller(url: string, count: number) {
  const store = await openStore(url);
  await store.write((db) =>
    sql`insert into sweep_deposits
      with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < ${sql.lit(count)})
      select 'Sweep ' || (n % 7), 'déposit ' || n from numbers`.execute(db),
  );
  await store.close();
}

for (const engine of ["sqlite", "postgres"]) {
  test.skipIf(engine === "postgres" && !postgresUrl)(
    `backups of ${engine} under load open, are marked, and audit`,
    async () => {
      const { chain, env, service } = await startWorld({ DATABASE_URL: await temporaryDatabase(engine) });
      let paid = 0;
      let loaded = true;
      const load = (async () => {
        for (; loaded; paid++) await chain.pay(await service.newAddress(), ONE);
      })();
      const backups = [];
      for (const least of [6, 12]) {
        await waitFor(async () => (await service.deposits({ status: "SUCCESS" })).length >= least);
        backups.push(await backupOf(env));
      }
      await expectAuditPasses(env);
      loaded = false;
      await load;

      for (const { file, rows, nextIndex } of backups) {
        const { addresses, totals } = await expectAuditPasses({ ...env, DATABASE_URL: file });
        expect([addresses, rows.addresses]).toEqual([nextIndex, nextIndex]);
        expect(addresses).toBeLessThan(paid);
        expect(BigInt(totals[0]?.deposits ?? 0)).toBeGreaterThanOrEqual(6n * ONE);
        expect(readdirSync(join(file, ".."))).toEqual(["backup.db"]);
        expect(statSync(file).mode & 0o077).toBe(0);
      }
      await service.stop();
      const copy = await startService({ ...env, DATABASE_URL: backups[0]?.file }, "api");
      expect((await copy.request("POST", `${W}/addresses`, {})).body.code).toBe("recovery_needed");
    },
  );
}

test("a backup replaces no file, and a killed one leaves no copy that could hand out addresses", async () => {
  const { env, service } = await startWorld({ DATABASE_URL: await temporaryDatabase("sqlite") });
  await service.stop();
  const folder = temporaryFolder();
  const file = join(folder, "backup.db");
  writeFileSync(join(folder, "taken"), "mine");
  await expect(backupOf(env, join(folder, "taken"))).rejects.toThrow("exists");
  await expect(backupOf(env, join(folder, "taken", "backup.db"))).rejects.toThrow("Give another folder");
  expect(readFileSync(join(folder, "taken"), "utf8")).toBe("mine");

  await addFiller(env.DATABASE_URL, 100_000);
  const child = spawn(process.execPath, [commandPath, "backup", file], { env, cwd: folder, stdio: "ignore" });
  onTestFinished(() => void child.kill("SIGKILL"));
  const exited = once(child, "close");
  const databases = () =>
    readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".db"));
  await waitFor(async () => {
    const draft = join(folder, `${databases()[0]}-wal`);
    return child.exitCode !== null || statSync(draft).size > 0;
  });
  child.kill("SIGKILL");
  await exited;
  expect(databases()).not.toEqual([]);
  for (const name of databases()) {
    const left = await findReadOnly(join(folder, name));
    expect(left ? (await readInstallation(left.db)).hold : "empty").toMatch(/empty|backup/);
    await left?.close();
  }
});

test("commands make no database where there is none, and read none of a newer format", async () => {
  const { env, service } = await startWorld({ DATABASE_URL: await temporaryDatabase("sqlite") });
  await service.stop();
  const missing = { ...env, DATABASE_URL: join(temporaryFolder(), "data", "missing.db") };
  for (const args of [
    ["export", "sweeps"],
    ["set-pool", env.POOL_ADDRESS],
  ]) {
    const { code, stderr } = await runCommand(args, { env: missing });
    expect([code, stderr]).toEqual([2, expect.stringContaining("no service has started on this database")]);
  }
  await expect(copyDatabase(missing.DATABASE_URL, "unused", loadModule)).rejects.toThrow(
    "no service has started",
  );
  expect(existsSync(join(missing.DATABASE_URL, ".."))).toBe(false);

  const store = await openStore(env.DATABASE_URL);
  await store.write((db) => sql`insert into migrations values (999)`.execute(db));
  await store.close();
  const before = readFileSync(env.DATABASE_URL);
  await expect(backupOf(env)).rejects.toThrow(/has format 999.*newer release/);
  expect(readFileSync(env.DATABASE_URL).equals(before)).toBe(true);
  writeFileSync(env.DATABASE_URL, "not a database, but long enough to be looked at as one".repeat(9));
  await expect(backupOf(env)).rejects.toThrow("not a whole SQLite database");
});

test("copy-database takes no password as an argument, and does not repeat it", async () => {
  for (const url of ["postgres://me:hunter2@127.0.0.1:1/db", "postgres://127.0.0.1:1/db?password=hunter2"]) {
    const { code, stderr } = await runCommand(["copy-database", url]);
    expect([code, stderr]).toEqual([2, expect.stringContaining("PGPASSWORD")]);
    expect(stderr).not.toContain("hunter2");
  }
});

describe.skipIf(!postgresUrl)("copy-database", () => {
  test("moves a stopped installation, which goes on in PostgreSQL and nowhere else", async () => {
    const { chain, env, service } = await startWorld({ DATABASE_URL: await temporaryDatabase("sqlite") });
    const address = await service.newAddress({ reference: "ünï", metadata: { a: [1] } });
    await chain.pay(address, 20n * ONE);
    await mineUntilSwept(chain, service, 1);
    const { key } = (await service.post("/v1/api-keys", { name: "kept", scopes: ["read"] })).data;
    const before = [await service.deposits(), await service.sweeps(), await service.events()];
    await service.stop();
    await addFiller(env.DATABASE_URL, 4_500);
    const target = await temporaryDatabase("postgres");

    const api = await startService(env, "api");
    await expect(copyDatabase(env.DATABASE_URL, target, loadModule)).rejects.toThrow("is in use");
    await api.stop();
    expect(await copyDatabase(env.DATABASE_URL, target, loadModule)).toMatchObject({
      needsRecovery: false,
      rows: { addresses: 1, sweep_deposits: 4_501 },
    });
    await expect(copyDatabase(env.DATABASE_URL, target, loadModule)).rejects.toThrow(
      "The target is not empty",
    );

    const left = await startService(env, "api");
    expect((await left.request("POST", `${W}/addresses`, {})).body.code).toBe("recovery_needed");
    const moved = await startService({ ...env, DATABASE_URL: target });
    expect([await moved.deposits(), await moved.sweeps(), await moved.events()]).toEqual(before);
    expect((await moved.request("GET", W, undefined, { "x-api-key": key })).status).toBe(200);
    expect(await moved.newAddress({ reference: "ünï" })).toBe(address);
    expect(await moved.newAddress()).toBe(walletOf(env, 1).address);
    await chain.pay(address, ONE);
    await mineUntilSwept(chain, moved, 2);
    await expectAuditPasses(moved.env);
    expect((await backupOf(moved.env)).rows.sweep_deposits).toBe(4_502);
  });

  test("keeps no copy that differs from the original, and leaves the original in service", async () => {
    const { env, service } = await startWorld({ DATABASE_URL: await temporaryDatabase("sqlite") });
    await service.stop();
    const url = await temporaryDatabase("postgres");
    const target = await openStore(url);
    onTestFinished(() => target.close());
    await sql`alter table assets alter symbol type char(8)`.execute(target.db);

    await expect(copyDatabase(env.DATABASE_URL, url, loadModule)).rejects.toThrow("table assets differs");
    expect(await target.db.selectFrom("assets").selectAll().execute()).toEqual([]);
    expect(await (await startService(env, "api")).newAddress()).toBe(walletOf(env, 0).address);
  });
});
