import { readdirSync, readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { CHAIN_TABLES } from "../../src/core/store/wallet-tables.js";

const source = fileURLToPath(new URL("../../src", import.meta.url));

/** The folder or file that owns each table. Others call its functions, or join the table to one of their own. */
const OWNERS: Record<string, string> = {
  api_keys: "core/auth",
  request_results: "core/api/idempotency.ts",
  used_hmacs: "core/auth",
  events: "core/events",
  event_lanes: "core/events",
  event_metadata: "core/events",
  lanes: "core/events",
  module_cursors: "core/follower",
  assets: "core/installation",
  blocks: "core/installation",
  installation: "core/installation",
  pools: "core/installation",
  progress: "core/installation",
  attempts: "core/sender",
  calls: "core/sender/calls",
  transactions: "core/sender",
  used_nonces: "core/sender",
  dropped: "core/store/dropped.ts",
  lease: "core/store/lease.ts",
  migrations: "core/store/migrate.ts",
  module_migrations: "core/store/migrate.ts",
  wallets: "core/store/wallets.ts",
  write_probe: "core/store/write-probe.ts",
  deliveries: "core/webhooks",
  webhooks: "core/webhooks",
  webhook_early_events: "core/webhooks",
  webhook_queue: "core/webhooks",
  webhook_turns: "core/webhooks",
  addresses: "deposits/addresses",
  inquiries: "deposits/addresses",
  deposits: "deposits/credits",
  surpluses: "deposits/credits",
  salvages: "deposits/salvages",
  balances: "deposits/ledger",
  entries: "deposits/ledger",
  totals: "deposits/ledger",
  checkpoints: "deposits/ledger",
  block_times: "deposits/dating",
  tank_entries: "deposits/tank",
  skipped_blocks: "deposits/recover",
  requests: "deposits/requests.ts",
  follow_ups: "deposits/sweeps",
  sweeps: "deposits/sweeps",
  sweep_deposits: "deposits/sweeps",
  signing_references: "signing",
};

/** These must not depend on the code that they check, so they read any table themselves. They write none. */
const CHECKERS = ["deposits/audit", "deposits/verify"];

/** These treat all tables alike. */
const GENERIC = ["core/store/migrations", "core/store/older-formats.ts", "operations/copy-tables.ts"];

/** Where a variable names the table, which hides it from this check. */
const MAY_COMPUTE_TABLE = [
  // Helpers, whose callers are checked.
  "core/store/rows.ts",
  "deposits/count-by-status.ts",
  // Loops over their own tables.
  "core/sender/transactions.ts",
  "core/webhooks/endpoints.ts",
];

/** A table as a string, a subquery with its alias, or else a variable. */
const TARGET = String.raw`(?:"(\w+)(?: as \w+)?"|\w+\.as\(|[\w\x60])`;
const call = (names: string) => new RegExp(String.raw`(?:${names})\(\s*${TARGET}`, "g");
const helper = (names: string) => new RegExp(String.raw`\b(?:${names})\(\s*[\w.]+,\s*${TARGET}`, "g");

const WRITES = [call("insertInto|updateTable|deleteFrom|replaceInto|mergeInto"), helper("insertRows")];
// `eb.selectFrom` is a subquery within another query, and so counts as a join.
const READS = [call(String.raw`(?<!\beb\s*)\.selectFrom`), helper("nextSeq|countByStatus")];

const RAW_SQL = /\bsql(?:<[^`]*?>)?`[^`]*`/g;
const RAW_WRITE = /\b(?:into|update|delete\s+from)\s+(?:(?:"|\$\{sql\.table\(")?(\w+)|\$\{sql\.table)/gi;
const RAW_READ = /(?<!delete\s+)\bfrom\s+(?:(?:"|\$\{sql\.table\(")?(\w+)|\$\{sql\.table)/gi;

const isIn = (file: string, ...places: string[]) =>
  places.some((place) => file === place || file.startsWith(`${place}/`));

/** Undefined stands for a table that a variable names. */
function tablesIn(text: string, patterns: RegExp[], raw: RegExp): (string | undefined)[] {
  return [
    ...patterns.flatMap((pattern) => [...text.matchAll(pattern)]),
    ...(text.match(RAW_SQL) ?? []).flatMap((statement) => [...statement.matchAll(raw)]),
  ]
    .filter(([matched]) => !matched.endsWith(".as("))
    .map(([, table]) => table);
}

function violations(file: string, text: string): string[] {
  if (isIn(file, ...GENERIC)) return [];
  function isForeign(table: string | undefined) {
    if (table === undefined) return !isIn(file, ...MAY_COMPUTE_TABLE);
    const owner = OWNERS[table];
    return owner !== undefined && !isIn(file, owner);
  }
  const describe = (verb: string, tables: (string | undefined)[]) =>
    tables.filter(isForeign).map((table) => `${file} ${verb} ${table ?? "a table that a variable names"}`);
  return [
    ...describe("writes", tablesIn(text, WRITES, RAW_WRITE)),
    ...describe("reads", isIn(file, ...CHECKERS) ? [] : tablesIn(text, READS, RAW_READ)),
  ];
}

const files = readdirSync(source, { recursive: true, encoding: "utf8" })
  .filter((file) => file.endsWith(".ts"))
  .map((file) => ({ file: file.replaceAll(sep, "/"), text: readFileSync(join(source, file), "utf8") }));

test("every table has an owner, which exists", () => {
  // From the source, so that a module's migrations count too.
  const tables = files.flatMap(({ text }) =>
    [...text.matchAll(/create table (?:if not exists )?(\w+) \(/g)].map(([, table]) => table),
  );
  expect(Object.keys(OWNERS).sort()).toEqual(tables.sort());
  const places = [...Object.values(OWNERS), ...CHECKERS, ...GENERIC, ...MAY_COMPUTE_TABLE];
  expect(places.filter((place) => !files.some(({ file }) => isIn(file, place)))).toEqual([]);
});

test("only a table's owner writes it, or starts a query from it", () => {
  expect(files.flatMap(({ file, text }) => violations(file, text))).toEqual([]);
});

test.each([
  ["updates", "deposits/sweeps/rows.ts", 'db.updateTable("deposits")'],
  ["inserts", "deposits/recover/prepare.ts", 'insertRows(\n  db,\n  "addresses", rows)'],
  ["reads", "deposits/requests.ts", 'store.db\n  .selectFrom("lease")'],
  ["reads under an alias", "deposits/set-pool.ts", 'db.selectFrom("sweeps as open")'],
  ["counts", "deposits/export.ts", 'nextSeq(db, "sweeps")'],
  ["reads in raw SQL", "deposits/summary/summary.ts", "sql<Row>`select amount from totals`"],
  ["writes in raw SQL", "deposits/work.ts", "sql`update deposits set verified = 1`"],
  ["names the table by a variable", "core/auth/change-secret.ts", "db.updateTable(table)"],
  ["is the audit, and writes", "deposits/audit/audit.ts", 'db.deleteFrom("entries")'],
])("the check of owners fails where another file %s", (_case, file, text) => {
  expect(violations(file, text)).toHaveLength(1);
});

test("the check of owners allows joins and subqueries from one's own table", () => {
  const query = 'db.selectFrom("sweeps").innerJoin("assets").select((eb) => eb\n  .selectFrom("progress"))';
  expect(violations("deposits/sweeps/view.ts", query)).toEqual([]);
});

test("no raw SQL spells out a chain's table, which would be main's in every wallet", () => {
  const spelledOut = new RegExp(String.raw`(?<!["\w])(?:${[...CHAIN_TABLES].join("|")})\b`);
  expect("sql`select amount from totals`").toMatch(spelledOut);
  const statements = files.flatMap(({ text }) => text.match(RAW_SQL) ?? []);
  expect(statements.filter((statement) => spelledOut.test(statement))).toEqual([]);
});
