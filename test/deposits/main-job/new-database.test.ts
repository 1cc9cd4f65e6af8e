import { readdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { runCommand } from "../../support/command.js";
import { postgresUrl, temporaryDatabase, temporaryFolder } from "../../support/database.js";
import { diagnose } from "../../support/operator.js";
import { type Env, settingsFor, startService } from "../../support/service.js";

const NO_NODE = { url: "http://127.0.0.1:1" };

async function expectRefusal(env: Env, cwd?: string) {
  const { code, stderr } = await runCommand(["serve", "--existing"], { env, cwd });
  expect([code, stderr]).toEqual([2, expect.stringContaining("missing or empty")]);
}

test("a first start says that its database is new, and the log and doctor say where it is", async () => {
  const env = await settingsFor(await startChain(), { DATABASE_URL: await temporaryDatabase("sqlite") });
  const linesOfStart = async () => {
    const service = await startService(env, "api");
    await service.stop();
    return service.logs
      .map((line) => JSON.parse(line))
      .filter(({ location }) => location === env.DATABASE_URL);
  };
  expect(await linesOfStart()).toMatchObject([
    { msg: "starting" },
    { level: 40, msg: expect.stringContaining("NEW DATABASE") },
  ]);
  expect(await linesOfStart()).toMatchObject([{ msg: "starting" }]);
  expect((await diagnose(env)).checks).toContainEqual(
    expect.objectContaining({ check: "database location", detail: env.DATABASE_URL }),
  );

  // It gets as far as comparing the settings.
  const other = { ...env, AUTH_SECRET: "another secret, long enough" };
  expect((await runCommand(["serve", "--existing"], { env: other })).stderr).toContain("AUTH_SECRET is not");
});

test("in a wrong folder, serve --existing and api-key list make nothing, and api-key create says what it makes", async () => {
  const cwd = realpathSync(temporaryFolder());
  const env = { ...(await settingsFor(NO_NODE)), DATABASE_URL: undefined };
  const path = join(cwd, "data", "deposit-proxy.db");
  await expectRefusal(env, cwd);
  expect(await runCommand(["api-key", "list"], { env, cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(path),
  });
  expect(readdirSync(cwd)).toEqual([]);

  writeFileSync(join(cwd, "empty.db"), "");
  await expectRefusal({ ...env, DATABASE_URL: "empty.db" }, cwd);
  expect([readdirSync(cwd), readFileSync(join(cwd, "empty.db"), "utf8")]).toEqual([["empty.db"], ""]);

  const created = await runCommand(["api-key", "create", "--name", "shop", "--scopes", "read"], { env, cwd });
  expect(created).toMatchObject({ code: 0, stderr: expect.stringContaining("NEW DATABASE") });
  expect(created.stderr).toContain(path);
  await expectRefusal(env, cwd);
  expect(readdirSync(join(cwd, "data"))).toEqual(["deposit-proxy.db"]);
});

test.skipIf(!postgresUrl)("serve --existing makes no table in PostgreSQL", async () => {
  const env = await settingsFor(NO_NODE, { DATABASE_URL: await temporaryDatabase("postgres") });
  await expectRefusal(env);
  await expectRefusal({
    ...env,
    DATABASE_URL: Object.assign(new URL(env.DATABASE_URL), { pathname: "absent" }).href,
  });
  const client = new pg.Client(env.DATABASE_URL);
  await client.connect();
  const tables = client.query("select tablename from pg_tables where schemaname = 'public'");
  expect((await tables.finally(() => client.end())).rows).toEqual([]);
});
