import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import Database from "better-sqlite3";
import { sql } from "kysely";
import pg from "pg";
import { describe, expect, onTestFinished, test } from "vitest";
import { formatOf } from "../../src/core/store/migrate.js";
import { MIGRATIONS } from "../../src/core/store/migrations/all.js";
import { findReadOnly, withReadOnly } from "../../src/core/store/read-only.js";
import type { Db } from "../../src/core/store/schema.js";
import { openStore } from "../../src/core/store/store.js";
import { loadModule } from "../../src/features.js";
import { backUp } from "../../src/operations/backup.js";
import { copyDatabase } from "../../src/operations/copy-database.js";
import { listTables } from "../../src/operations/copy-tables.js";
import { ONE } from "../deposits/audit/mixed-traffic.js";
import { expectAuditPasses } from "../support/audit.js";
import { randomAddress, startChain } from "../support/chain.js";
import { runCommand } from "../support/command.js";
import { postgresUrl, temporaryDatabase, temporaryFolder } from "../support/database.js";
import { mineUntilSwept, startWorld } from "../support/driving.js";
import { backupOf, diagnose } from "../support/operator.js";
import { settingsFor } from "../support/service.js";

const FIRST_RELEASED_FORMAT = 3;
const saved = (ending: string) => readFileSync(new URL(`databases/0.1.0.${ending}`, import.meta.url), "utf8");
const { settings, state } = JSON.parse(saved("json"));

/** Every form that a migration may take. */
const LATER = [
  ...MIGRATIONS,
  [
    "create table remarks (seq bigint primary key, deposit_id text not null, words text)",
    "create unique index remarks_by_deposit on remarks (deposit_id)",
    "alter table deposits add column weight bigint not null default -1",
    "alter table deposits add column mood text not null default 'it''s fine'",
  ],
  ["alter table remarks add column author text", "alter table installation add column moved_at bigint"],
];

const CONSTANT = String.raw`(-?\d+|'([^']|'')*'|null)`;
const ADDITIVE = [
  /^create table \w+ \([^;]*\)$/,
  /^create (unique )?index \w+ on [^;]*$/,
  new RegExp(String.raw`^alter table \w+ add column \w+ \w+(( not null)? default ${CONSTANT})?$`),
];
const isAdditive = (statement: string) =>
  ADDITIVE.some((form) => form.test(statement.trim().replace(/\s+/g, " ")));

async function run(url: string | undefined, statements: string) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(statements).finally(() => client.end());
}

async function load(engine: string) {
  const url = await temporaryDatabase(engine);
  if (engine === "sqlite") new Database(url).exec(`begin; ${saved("sql")} commit;`).close();
  else await run(url, saved("sql"));
  return url;
}

/** The released database as an auditor has it: on PostgreSQL with SELECT only, and no temporary objects. */
async function loadForAuditor(engine: string) {
  if (engine === "sqlite") return load(engine);
  const role = `auditor_${randomUUID().replaceAll("-", "")}`;
  await run(postgresUrl, `create role ${role} login password 'audit'`);
  onTestFinished(() => run(postgresUrl, `drop role ${role}`));
  const url = new URL(await load(engine));
  await run(
    url.href,
    `revoke temporary on database ${url.pathname.slice(1)} from public;
     grant select on all tables in schema public to ${role}`,
  );
  return Object.assign(url, { username: role, password: "audit" }).href;
}

test("migrations since the first release only add", () => {
  expect(
    LATER.slice(FIRST_RELEASED_FORMAT)
      .flat()
      .filter((statement) => !isAdditive(statement)),
  ).toEqual([]);
  const others = [
    "update deposits set silent = 1",
    "insert into lease values (2)",
    "create table copies as select * from deposits where (1 = 1)",
    "alter table deposits drop column silent",
    "alter table deposits rename column silent to quiet",
    "alter table deposits add column seen text not null default current_timestamp",
    "alter table deposits add column seen text not null",
  ];
  expect(others.filter(isAdditive)).toEqual([]);
});

for (const engine of ["sqlite", "postgres"]) {
  describe.skipIf(engine === "postgres" && !postgresUrl)(`a database of release 0.1.0 on ${engine}`, () => {
    test("reads as it would after an upgrade", async () => {
      const layout = await openStore(":memory:", { migrations: LATER });
      const tables = await listTables(layout.db).finally(() => layout.close());
      const queries = [
        ...tables.map(({ name, key }) => `select * from "${name}" order by ${key.join()}`),
        `select a.id, b.mood, words from deposits as a join deposits as b on a.seq = b.seq
         left join remarks on deposit_id = a.id where a.weight < 0 order by a.seq`,
        "with light as (select * from deposits where weight = -1) select max(seq) as last from light",
        `with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < 2)
         select n, mood from numbers join deposits on seq = n order by n`,
      ];
      const answers = (db: Db) =>
        Promise.all(queries.map(async (query) => (await sql.raw(query).execute(db)).rows));

      const upgraded = await openStore(await load(engine), { migrations: LATER });
      const expected = await answers(upgraded.db).finally(() => upgraded.close());
      expect(expected.at(-1)).toEqual([1, 2].map((n) => ({ n, mood: "it's fine" })));
      const old = await findReadOnly(await loadForAuditor(engine), LATER);
      if (!old) throw new Error("It was not found");
      onTestFinished(() => old.close());
      expect(await old.snapshot(answers)).toEqual(expected);
      const { file, rows } = await backUp(old, join(temporaryFolder(), "backup.db"), loadModule);
      expect(rows.deposits).toBe(state.deposits.length);
      expect(await withReadOnly(file, ({ db }) => formatOf(db))).toBe(FIRST_RELEASED_FORMAT);
    });

    test("is exported, backed up, examined and verified, and stays as it was", async () => {
      const DATABASE_URL = await loadForAuditor(engine);
      const env = await settingsFor(await startChain(), { ...settings, DATABASE_URL });
      const files = () =>
        engine === "sqlite" && [readdirSync(dirname(DATABASE_URL)), readFileSync(DATABASE_URL, "hex")];
      const before = files();

      const { stdout } = await runCommand(["export", "deposits", "--json"], { env });
      const ids = (rows: { id: string }[]) => rows.map(({ id }) => id);
      expect(ids(JSON.parse(`[${stdout.trim().replaceAll("\n", ",")}]`))).toEqual(ids(state.deposits));
      expect((await diagnose(env)).checks).toContainEqual(
        expect.objectContaining({ detail: expect.stringContaining(`next index ${state.addresses.length}`) }),
      );
      const { file } = await backupOf(env);
      const verify = ["verify", "--xpub", state.wallet.xpub, "--pool", settings.POOL_ADDRESS, file];
      expect((await runCommand(verify)).code).toBe(0);
      expect(files()).toEqual(before);
      expect(await withReadOnly(DATABASE_URL, ({ db }) => formatOf(db))).toBe(FIRST_RELEASED_FORMAT);
    });
  });
}

test("books in the first release's format pass an audit, and take a new pool", async () => {
  const { chain, env, service } = await startWorld({ DATABASE_URL: await temporaryDatabase("sqlite") });
  await chain.pay(await service.newAddress(), ONE);
  await mineUntilSwept(chain, service, 1);
  await service.stop();
  // The saved database's chain is gone, so these books are cut down to its tables and columns.
  const old = { ...env, DATABASE_URL: await temporaryDatabase("sqlite") };
  const store = await openStore(old.DATABASE_URL, { migrations: MIGRATIONS.slice(0, FIRST_RELEASED_FORMAT) });
  await sql`attach ${env.DATABASE_URL} as newer`.execute(store.db);
  for (const { name, columns } of await listTables(store.db)) {
    await sql
      .raw(`insert into main.${name} (${columns}) select ${columns} from newer.${name}`)
      .execute(store.db);
  }
  await store.close();

  const before = readFileSync(old.DATABASE_URL);
  expect((await expectAuditPasses(old)).totals[0]?.deposits).toBe(`${ONE}`);
  expect(readFileSync(old.DATABASE_URL).equals(before)).toBe(true);
  const pool = randomAddress();
  const { stdout } = await runCommand(["set-pool", pool, "--json"], { env: old });
  expect(JSON.parse(stdout)).toEqual({ pool, previous: env.POOL_ADDRESS });
});

test.skipIf(!postgresUrl)("a SQLite file of release 0.1.0 moves to PostgreSQL", async () => {
  const { rows } = await copyDatabase(await load("sqlite"), await temporaryDatabase("postgres"), loadModule);
  expect(rows).toMatchObject({ addresses: state.addresses.length, deposits: state.deposits.length });
});
