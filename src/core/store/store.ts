import { Kysely } from "kysely";
import type { ModuleTables } from "./migrate.js";
import { migrate, needsUpgrade } from "./migrate.js";
import { MIGRATIONS, type Migrations } from "./migrations/all.js";
import { postgresDialect } from "./postgres.js";
import type { Db, Schema } from "./schema.js";
import { sqliteDialect } from "./sqlite.js";
import { WriteQueue } from "./write-queue.js";

/**
 * Runs `work` in one durable transaction, as the database's only writer. So what it reads stays true
 * until it commits, and rows numbered "highest + 1" become visible in order. `work` must use the `db`
 * it is given, and must not wait for the network.
 */
export type Write = <Result>(work: (db: Db) => Promise<Result>) => Promise<Result>;

/** A decision, to be stored. Decisions are made outside the transaction, since they ask the node. */
export type Change = (db: Db) => Promise<unknown>;

export async function applyChanges(db: Db, changes: readonly Change[]): Promise<void> {
  for (const change of changes) await change(db);
}

export interface Store {
  readonly engine: "sqlite" | "postgres";
  /** For reading only. */
  readonly db: Db;
  readonly write: Write;
  /** Reads one consistent state. On SQLite, this process's other queries wait until it ends. */
  snapshot<Result>(work: (db: Db) => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}

interface StoreOptions {
  readonly queryTimeoutMs?: number;
  readonly migrations?: Migrations;
  /** The tables of other modules are left as they are. */
  readonly modules?: readonly ModuleTables[];
  /** Further wallets, whose tables are made where they are missing. */
  readonly wallets?: readonly string[];
}

export function engineOf(url: string): Store["engine"] {
  return /^postgres(ql)?:\/\//i.test(url) ? "postgres" : "sqlite";
}

/** Opens the database, making it if need be, and brings it to this release's format. */
export async function openStore(
  url: string,
  { queryTimeoutMs, migrations = MIGRATIONS, modules = [], wallets = [] }: StoreOptions = {},
): Promise<Store> {
  const engine = engineOf(url);
  const db = new Kysely<Schema>({
    dialect: engine === "postgres" ? postgresDialect(url, queryTimeoutMs) : sqliteDialect(url),
  });
  const writes = new WriteQueue(db);
  const store: Store = {
    engine,
    db,
    write: (work) => writes.write(work),
    snapshot: (work) =>
      db.transaction().setIsolationLevel("repeatable read").setAccessMode("read only").execute(work),
    close: () => db.destroy(),
  };
  try {
    // An upgrade may build an index over a large table, which no time-out should cut short.
    if (engine === "postgres" && queryTimeoutMs && (await needsUpgrade(db, migrations, modules)))
      await (await openStore(url, { migrations, modules })).close();
    await store.write((transaction) => migrate(transaction, migrations, modules, wallets));
  } catch (error) {
    await store.close();
    throw error;
  }
  return store;
}
