import { closeSync, existsSync, mkdirSync, openSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import Database from "better-sqlite3";
import {
  type BinaryOperationNode,
  type DatabaseConnection,
  type Dialect,
  type LimitNode,
  type SqliteDatabase,
  SqliteDialect,
  SqliteDriver,
  SqliteQueryCompiler,
  type TransactionSettings,
} from "kysely";
import { SettingsError } from "../errors.js";
import { codeOf, DatabaseUnavailable } from "./unavailable.js";
import { listedValues } from "./value-lists.js";

const BUSY_TIMEOUT_MS = 10_000;
const CACHED_STATEMENTS = 500;

class Compiler extends SqliteQueryCompiler {
  /** SQLite plans a statement afresh each time a bare parameter gives its limit. */
  protected override visitLimit(node: LimitNode): void {
    super.visitLimit(node);
    this.append(" + 0");
  }

  protected override visitBinaryOperation(node: BinaryOperationNode): void {
    const values = listedValues(node);
    if (values) {
      this.visitNode(node.leftOperand);
      this.append(" in (select value from json_each(");
      this.appendValue(JSON.stringify(values));
      this.append("))");
    } else {
      super.visitBinaryOperation(node);
    }
  }
}

class Driver extends SqliteDriver {
  readonly #database: Database.Database;

  constructor(database: Database.Database) {
    super({ database: withStatementCache(database) });
    this.#database = database;
  }

  /** A writer takes the lock at once, or fails at once: `WriteQueue` does the waiting. */
  override async beginTransaction(
    connection: DatabaseConnection,
    settings?: TransactionSettings,
  ): Promise<void> {
    if (settings?.accessMode === "read only") return super.beginTransaction(connection);
    try {
      this.#database.exec("pragma busy_timeout = 0; begin immediate");
    } finally {
      this.#database.exec(`pragma busy_timeout = ${BUSY_TIMEOUT_MS}`);
    }
  }

  /** After a full disk or an I/O error, SQLite has rolled back by itself. A second try would fail and hide the cause. */
  override async rollbackTransaction(connection: DatabaseConnection): Promise<void> {
    if (this.#database.inTransaction) await super.rollbackTransaction(connection);
  }
}

function withStatementCache(database: Database.Database): SqliteDatabase {
  const statements = new Map<string, Database.Statement>();
  return {
    close: () => database.close(),
    prepare(text: string): Database.Statement {
      if (statements.size >= CACHED_STATEMENTS) statements.clear();
      const statement = statements.get(text) ?? database.prepare(text);
      statements.set(text, statement);
      return statement;
    },
  };
}

/** SQLite's own word for that is "disk I/O error". */
export function refuseFolder(path: string): void {
  if (!existsSync(path) || !statSync(path).isDirectory()) return;
  throw new SettingsError([
    `DATABASE_URL: ${resolve(path)} is a folder. Give the path of a file, such as one named deposit-proxy.db in it.`,
  ]);
}

/** It will hold the xpub and what customers paid. SQLite gives its journals the same mode. */
function makePrivateFile(path: string): void {
  try {
    closeSync(openSync(path, "wx", 0o600));
  } catch {
    // It is there already, or SQLite is about to say why it cannot be.
  }
}

function openForWriting(path: string): Database.Database {
  try {
    mkdirSync(dirname(path), { recursive: true });
  } catch (error) {
    // Node's own message quotes the path.
    throw new DatabaseUnavailable(`its folder cannot be made (${codeOf(error)})`, codeOf(error));
  }
  if (path !== ":memory:") makePrivateFile(path);
  const database = new Database(path, { timeout: BUSY_TIMEOUT_MS });
  database.pragma("journal_mode = WAL");
  // Anything less can lose the last commits, and so an address that was handed out, in a power cut.
  database.pragma("synchronous = FULL");
  return database;
}

export function sqliteDialect(path: string, { readOnly = false } = {}): Dialect {
  refuseFolder(path);
  const database = readOnly
    ? new Database(path, { timeout: BUSY_TIMEOUT_MS, readonly: true, fileMustExist: true })
    : openForWriting(path);
  const standard = new SqliteDialect({ database });
  return {
    createDriver: () => new Driver(database),
    createQueryCompiler: () => new Compiler(),
    createAdapter: () => standard.createAdapter(),
    createIntrospector: (db) => standard.createIntrospector(db),
  };
}
