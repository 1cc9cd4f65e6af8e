import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import { describe, expect, onTestFinished, test } from "vitest";
import type { Db } from "../../../src/core/store/schema.js";
import { openStore } from "../../../src/core/store/store.js";
import { startChain } from "../../support/chain.js";
import { runCommand } from "../../support/command.js";
import { postgresUrl, temporaryDatabase } from "../../support/database.js";
import { startRelay } from "../../support/postgres-relay.js";
import { settingsFor, spawnService } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";

async function open(...args: Parameters<typeof openStore>) {
  const store = await openStore(...args);
  onTestFinished(() => store.close());
  return store;
}

const addBlock = (number: number) => (db: Db) =>
  db.insertInto("blocks").values({ number, hash: "0x" }).execute();

const blockNumbers = async (db: Db) =>
  (await db.selectFrom("blocks").select("number").orderBy("number").execute()).map(({ number }) => number);

describe.skipIf(!postgresUrl)("on PostgreSQL", () => {
  test("a write is synced and sees the one before it, whatever the server's defaults are", async () => {
    const options = "-c synchronous_commit=off -c default_transaction_isolation=serializable";
    const store = await open(`${await temporaryDatabase("postgres")}?options=${encodeURIComponent(options)}`);
    const settings = sql`select current_setting('synchronous_commit') as sync, current_setting('transaction_isolation') as isolation`;
    expect((await settings.execute(store.db)).rows).toEqual([{ sync: "off", isolation: "serializable" }]);
    expect((await store.write((db) => settings.execute(db))).rows).toEqual([
      { sync: "on", isolation: "read committed" },
    ]);
  });

  test("a writer that stops taking its answer loses the write lock, and what it wrote", async () => {
    const url = await temporaryDatabase("postgres");
    const relay = await startRelay(url);
    const [paused, other] = [await openStore(relay.url), await open(url)];
    // More than the sockets hold, so the server stays busy sending and its own time-out never starts.
    const flood = sql`select pg_sleep(0.01), repeat('x', 10000000) from generate_series(1, 100)`;
    paused.write((db) => addBlock(1)(db).then(() => flood.execute(db))).catch(() => {});
    const flooding = sql`select 1 from pg_stat_activity where datname = current_database() and query like 'select pg_sleep%'`;
    await waitFor(async () => (await flooding.execute(other.db)).rows.length > 0);
    relay.freeze();

    await other.write(addBlock(2));
    expect(await blockNumbers(other.db)).toEqual([2]);
  });

  test("a connection that hangs is given up, and its transaction is never committed", async () => {
    const relay = await startRelay(await temporaryDatabase("postgres"));
    const store = await open(relay.url, { queryTimeoutMs: 2_000 });
    const hung = store.write(async (db) => {
      await addBlock(1)(db);
      relay.freeze();
      await addBlock(2)(db);
    });
    await expect(hung).rejects.toThrow("gave no answer within 2000 ms");
    await waitFor(() => store.write(addBlock(3)));
    expect(await blockNumbers(store.db)).toEqual([3]);
  });

  test("a write whose connection is ended fails with the server's reason, not the rollback's", async () => {
    const url = await temporaryDatabase("postgres");
    const [store, other] = [await open(url), await open(url)];
    const ended = store.write(async (db) => {
      const { rows } = await sql<{ pid: number }>`select pg_backend_pid() as pid`.execute(db);
      await sql`select pg_terminate_backend(${rows[0]?.pid}, 10000)`.execute(other.db);
      await addBlock(1)(db);
    });
    await expect(ended).rejects.toMatchObject({ code: "57P01" });
    await store.write(addBlock(2));
    expect(await blockNumbers(store.db)).toEqual([2]);
  });

  test("a service whose connections hang still exits when it is told to", async () => {
    const relay = await startRelay(await temporaryDatabase("postgres"));
    const api = await spawnService(await settingsFor(await startChain(), { DATABASE_URL: relay.url }), "api");
    await api.newAddress();
    relay.freeze();
    expect(await api.stop()).toBe(0);
  });

  test("a failure to connect names its cause, and no part of the URL", async () => {
    const secret = `s${randomUUID().slice(0, 8)}`;
    const { host, username } = new URL(postgresUrl ?? "");
    const causes = {
      [`postgres://${username}:${secret}@${host}/${secret}`]: /no such database|refuses the password/,
      [`postgres://${secret}:${secret}@${host}/postgres`]: /does not admit this user|refuses the password/,
      [`postgres://${username}:${secret}@${host}/postgres?sslrootcert=/${secret}`]: /ENOENT/,
    };
    for (const [url, cause] of Object.entries(causes)) {
      const error = await openStore(url).catch((failure) => failure);
      expect(error.message).toMatch(cause);
      expect(JSON.stringify({ ...error, stack: error.stack, cause: error.cause })).not.toContain(secret);
    }
    const [url] = Object.keys(causes);
    const env = await settingsFor(await startChain(), { DATABASE_URL: url });
    const { code, stdout, stderr } = await runCommand(["serve"], { env });
    expect([code, stderr]).toEqual([1, expect.stringContaining("DATABASE_URL")]);
    expect(stdout + stderr).not.toContain(secret);
  });
});
