import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { onTestFinished } from "vitest";
import { openStore } from "../../src/core/store/store.js";

/** A PostgreSQL server on which tests may make databases. Without one, the tests that need it are skipped. */
export const postgresUrl = process.env.TEST_POSTGRES_URL;

/** Where a test that names no engine runs. */
const defaultEngine = process.env.TEST_ENGINE === "postgres" ? "postgres" : "sqlite";

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "deposit-proxy-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

async function administer(statement: string) {
  const client = new pg.Client(postgresUrl);
  await client.connect();
  await client.query(statement).finally(() => client.end());
}

/** The `DATABASE_URL` of an empty database that lasts for the present test. */
export async function temporaryDatabase(engine = defaultEngine) {
  if (engine === "sqlite") return join(temporaryFolder(), "test.db");
  if (!postgresUrl) throw new Error("Set TEST_POSTGRES_URL to test on PostgreSQL");
  const name = `test_${randomUUID().replaceAll("-", "")}`;
  await administer(`create database ${name}`);
  onTestFinished(() => administer(`drop database ${name} with (force)`));
  const url = new URL(postgresUrl);
  url.pathname = name;
  return url.href;
}

export async function temporaryStore(engine = defaultEngine) {
  const store = await openStore(await temporaryDatabase(engine));
  onTestFinished(() => store.close());
  return store;
}
