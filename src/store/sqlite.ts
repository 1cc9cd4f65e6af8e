import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import Database from "better-sqlite3";
import {
  type BinaryOperationNode,
  CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  SqliteDialect,
  type SqliteDialectConfig,
  SqliteDriver,
  SqliteQueryCompiler,
  type TransactionSettings,
} from "kysely";
import { listedValues } from "./value-lists.js";

const BUSY_TIMEOUT_MS = 10_000;
const CACHED_STATEMENTS = 500;

class Compiler extends SqliteQueryCompiler {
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
  /** A writer takes the lock at once: a deferred one would fail, not wait, beside another process. */
  override async beginTransaction(
    connection: DatabaseConnection,
    settings?: TransactionSettings,
  ): Promise<void> {
    const mode = settings?.accessMode === "read only" ? "deferred" : "immediate";
    await connection.executeQuery(CompiledQuery.raw(`begin ${mode}`));
  }
}

function openForWriting(path: string): Database.Database {
  mkdirSync(dirname(path), { recursive: true });
  const database = new Database(path, { timeout: BUSY_TIMEOUT_MS });
  database.pragma("journal_mode = WAL");
  // Anything less can lose the last commits, and so an address that was handed out, in a power cut.
  database.pragma("synchronous = FULL");
  return database;
}

function openFile(path: string, readOnly: boolean): SqliteDialectConfig["database"] {
  const database = readOnly
    ? new Database(path, { timeout: BUSY_TIMEOUT_MS, readonly: true, fileMustExist: true })
    : openForWriting(path);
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

export function sqliteDialect(path: string, { readOnly = false } = {}): Dialect {
  const config = { database: openFile(path, readOnly) };
  const standard = new SqliteDialect(config);
  return {
    createDriver: () => new Driver(config),
    createQueryCompiler: () => new Compiler(),
    createAdapter: () => standard.createAdapter(),
    createIntrospector: (db) => standard.createIntrospector(db),
  };
}
