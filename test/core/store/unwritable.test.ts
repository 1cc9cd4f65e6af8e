import { spawnSync } from "node:child_process";
import { parseEther } from "ethers";
import { sql } from "kysely";
import pg from "pg";
import { describe, expect, onTestFinished, test } from "vitest";
import { startApp, type TestApp, W } from "../../support/app.js";
import { startChain } from "../../support/chain.js";
import { postgresUrl, temporaryDatabase } from "../../support/database.js";
import { mineUntil } from "../../support/driving.js";
import { settingsFor, spawnService, startService } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";

const hasPrlimit = spawnSync("prlimit", ["--version"]).status === 0;
const UNAVAILABLE = { status: 503, code: "database_unavailable" };

const notWritable = (cause: string) => [expect.stringMatching(`^database not writable: .*${cause}`)];
const reasonsOf = async ({ get }: TestApp) => (await get("/readyz")).body.reasons;

async function connectTo(url: string) {
  const client = new pg.Client(url);
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

test.skipIf(!hasPrlimit)(
  "a disk that takes nothing is named, and once it has room no deposit is lost",
  async () => {
    const chain = await startChain();
    const env = await settingsFor(chain, { DATABASE_URL: await temporaryDatabase("sqlite") });
    const service = await spawnService(env);
    const limitFiles = (bytes: string) =>
      spawnSync("prlimit", [`--pid=${service.child.pid}`, `--fsize=${bytes}:`]);
    const address = await service.newAddress();
    limitFiles("1");
    const hash = await chain.pay(address, parseEther("1"));

    expect((await service.request("GET", "/readyz")).body.reasons).toEqual(notWritable("disk"));
    await waitFor(() =>
      service.logs.some((line) => /step failed|lease cannot/.test(line) && /disk/.test(line)),
    );
    expect(service.logs.join()).not.toMatch(/cannot rollback/);

    limitFiles("unlimited");
    await mineUntil(chain, service, async () => (await service.deposits())[0]?.status === "SUCCESS");
    expect(await service.deposits()).toMatchObject([{ hash }]);
    expect((await service.request("POST", `${W}/addresses`, {})).status).toBe(201);
    await waitFor(async () => (await service.request("GET", "/readyz")).status === 200);
  },
);

test("a disk with room for small writes only is named after a larger one fails", async () => {
  const app = await startApp({ DATABASE_URL: await temporaryDatabase("sqlite") });
  await sql`pragma max_page_count = 1`.execute(app.store.db);
  expect(await reasonsOf(app)).toEqual([]);
  const large = { metadata: { note: "x".repeat(2_000) } };
  await waitFor(async () => (await app.post(`${W}/addresses`, large)).code === UNAVAILABLE.code);
  expect(await reasonsOf(app)).toEqual(notWritable("disk is full"));
  expect(app.logged.join()).toContain("SQLITE_FULL");
});

test("a read-only SQLite database is named by a worker that has tried no write", async () => {
  const app = await startApp({ DATABASE_URL: await temporaryDatabase("sqlite") }, "worker");
  await sql`pragma query_only = on`.execute(app.store.db);
  expect(await reasonsOf(app)).toEqual(notWritable("read-only"));
});

test("/readyz writes at most once a second, however often it is asked", async () => {
  const app = await startApp();
  const began = performance.now();
  for (let round = 0; round < 5; round++) await Promise.all(Array.from({ length: 10 }, () => reasonsOf(app)));
  const { writes } = await app.store.db.selectFrom("write_probe").selectAll().executeTakeFirstOrThrow();
  expect(writes).toBeLessThanOrEqual(1 + (performance.now() - began) / 1000);
});

describe.skipIf(!postgresUrl)("on PostgreSQL", () => {
  test("read-only mode is named, and ends without a restart though old connections keep it", async () => {
    const url = await temporaryDatabase("postgres");
    const [app, admin] = [await startApp({ DATABASE_URL: url }), await connectTo(url)];
    const setReadOnly = (value: string) =>
      admin.query(
        `alter database ${new URL(url).pathname.slice(1)} set default_transaction_read_only = ${value}`,
      );
    await setReadOnly("on");
    await admin.query(`select pg_terminate_backend(pid, 10000) from pg_stat_activity
      where datname = current_database() and application_name = 'deposit-proxy'`);
    await waitFor(async () => (await app.get(W)).status === 200);
    expect(await reasonsOf(app)).toEqual(notWritable("read-only"));
    expect(await app.post(`${W}/addresses`, {})).toMatchObject(UNAVAILABLE);

    await setReadOnly("off");
    await waitFor(async () => (await app.post(`${W}/addresses`, {})).status === 201, 5_000);
  });

  test("when only the worker's writes find no space, an API process names that too", async () => {
    const chain = await startChain();
    const env = await settingsFor(chain, { DATABASE_URL: await temporaryDatabase("postgres") });
    const api = await startService(env, "api");
    await startService(env, "worker");
    const admin = await connectTo(env.DATABASE_URL);
    await admin.query(`
      create function no_space() returns trigger language plpgsql as $$ begin raise disk_full; end $$;
      create trigger no_space before insert on deposits execute function no_space()`);
    const hash = await chain.pay(await api.newAddress(), parseEther("1"));
    const readiness = async () => (await api.request("GET", "/readyz")).body;
    expect((await waitFor(async () => !(await readiness()).ready && readiness())).reasons).toEqual(
      notWritable("disk is full"),
    );

    await admin.query("drop trigger no_space on deposits");
    await waitFor(async () => (await readiness()).ready);
    expect(await api.deposits()).toMatchObject([{ hash }]);
  });
});
