import { existsSync, readFileSync } from "node:fs";
import { CompiledQuery, DefaultQueryExecutor, sql } from "kysely";
import { vi } from "vitest";
import type { Db } from "../../../src/core/store/schema.js";
import type { Store } from "../../../src/core/store/store.js";

const IO_COUNTERS = "/proc/thread-self/io";
const SQLITE_PAGE_BYTES = 4096;
const SAMPLES_PER_QUERY = 6;

/** SQLite's plans give no counts, so the pages that it reads are counted by Linux. */
export const canCountSqlitePages = existsSync(IO_COUNTERS);

export interface Cost {
  pages: number;
  plan: string;
}

/** Every query that this process runs during `work`, but plain inserts; each with a few sets of parameters. */
export async function recordQueries(work: () => Promise<void>) {
  const spy = vi.spyOn(DefaultQueryExecutor.prototype, "executeQuery");
  await work();
  const byText = new Map<string, Map<string, CompiledQuery>>();
  for (const [query] of spy.mock.calls) {
    if (!/^\s*(select|update|delete|with)/.test(query.sql)) continue;
    const samples = byText.get(query.sql) ?? new Map();
    // Words such as a status change the plan and the range; other values seldom do.
    const words = JSON.stringify(query.parameters).match(/"[A-Za-z._]+\\?"/g);
    if (samples.size < SAMPLES_PER_QUERY || words) samples.set(words?.join() ?? samples.size, query);
    byText.set(query.sql, samples);
  }
  spy.mockRestore();
  return [...byText.values()].flatMap((samples) => [...samples.values()]);
}

function explain<Row>(db: Db, how: string, query: CompiledQuery) {
  return db.executeQuery<Row>(CompiledQuery.raw(`explain ${how} ${query.sql}`, [...query.parameters]));
}

const bytesRead = () => Number(/rchar: (\d+)/.exec(readFileSync(IO_COUNTERS, "utf8"))?.[1]);

async function onSqlite(db: Db, query: CompiledQuery): Promise<Cost> {
  const { rows } = await explain<{ detail: string }>(db, "query plan", query);
  await sql`pragma shrink_memory`.execute(db);
  const before = bytesRead();
  await db.executeQuery(query);
  const pages = Math.round((bytesRead() - before) / SQLITE_PAGE_BYTES);
  return { pages, plan: rows.map(({ detail }) => detail).join("\n") };
}

async function onPostgres(db: Db, query: CompiledQuery): Promise<Cost> {
  const { rows } = await explain<{ "QUERY PLAN": string }>(db, "(analyze, buffers, costs off)", query);
  const plan = rows.map((row) => row["QUERY PLAN"].slice(0, 160)).join("\n");
  // Finding the rows, without the writing.
  const search = plan.replace(/^(Update|Delete).*?->/s, "");
  const [, hit = 0, read = 0] = /Buffers: shared(?: hit=(\d+))?(?: read=(\d+))?/.exec(search) ?? [];
  return { pages: Number(hit) + Number(read), plan };
}

/** Runs each query again, undoes it, and tells how many pages of tables and indexes it read. */
export function costsOf(store: Store, queries: CompiledQuery[]) {
  return store.write(async (db) => {
    // PostgreSQL rightly reads a table as small as these whole. With no index to use, it still will.
    if (store.engine === "postgres")
      await sql`analyze; set local enable_seqscan = off; set local jit = off`.execute(db);
    const costs: Cost[] = [];
    await sql`savepoint trial`.execute(db);
    for (const query of queries) {
      costs.push(await (store.engine === "sqlite" ? onSqlite : onPostgres)(db, query));
      await sql`rollback to trial`.execute(db);
    }
    return costs;
  });
}
