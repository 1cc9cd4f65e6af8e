import {
  type BinaryOperationNode,
  CompiledQuery,
  type Dialect,
  type FunctionNode,
  PostgresDialect,
  PostgresDriver,
  PostgresQueryCompiler,
  type TransactionSettings,
} from "kysely";
import { UNINDEXED } from "./filters.js";
import { postgresPool } from "./postgres-pool.js";
import { meansLocked } from "./unavailable.js";
import { listedValues } from "./value-lists.js";

/** "deposit" in ASCII. Advisory locks are scoped to one database. */
const WRITE_LOCK = "28429436511316340";

/** A writer that is silent this long is taken for paused, and loses its transaction and the write lock. */
const SILENT_WRITER_MS = 4_000;
/** Then the holder is looked at, and `WriteQueue` asks again. */
const LOCK_TIMEOUT_MS = 2_500;

/**
 * Makes the transaction the only writer until it ends, as in SQLite. The server's defaults are not trusted:
 * a stricter isolation level would read from before the lock, and a commit that is not synced can be lost.
 */
const BEGIN_WRITE = CompiledQuery.raw(`
  start transaction isolation level read committed;
  set local idle_in_transaction_session_timeout = ${SILENT_WRITER_MS};
  set local lock_timeout = ${LOCK_TIMEOUT_MS};
  select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') = 'off';
  select pg_advisory_xact_lock(${WRITE_LOCK})`);

/** The server's own time-out misses a writer that was paused halfway through a query or its answer. */
const END_SILENT_WRITER = CompiledQuery.raw(`
  select pg_terminate_backend(pid)
  from pg_locks join pg_stat_activity using (pid)
  where locktype = 'advisory' and granted and (classid::bigint << 32) + objid::bigint = ${WRITE_LOCK}
    and datname = current_database() and wait_event_type = 'Client'
    and state_change < now() - interval '${SILENT_WRITER_MS} ms'`);

class Compiler extends PostgresQueryCompiler {
  protected override visitFunction(node: FunctionNode): void {
    // With no name, only the parentheses are left.
    super.visitFunction(node.func === UNINDEXED ? { ...node, func: "" } : node);
  }

  protected override visitBinaryOperation(node: BinaryOperationNode): void {
    const values = listedValues(node);
    if (values) {
      this.visitNode(node.leftOperand);
      this.append(" = any(");
      this.appendValue(values);
      this.append(")");
    } else {
      super.visitBinaryOperation(node);
    }
  }
}

type Connection = Parameters<PostgresDriver["rollbackTransaction"]>[0];

class Driver extends PostgresDriver {
  override async beginTransaction(connection: Connection, settings: TransactionSettings): Promise<void> {
    if (settings.accessMode === "read only") return super.beginTransaction(connection, settings);
    try {
      await connection.executeQuery(BEGIN_WRITE);
    } catch (error) {
      // Kysely does not roll back a transaction that failed to begin.
      await this.rollbackTransaction(connection);
      if (meansLocked(error)) await connection.executeQuery(END_SILENT_WRITER).catch(() => {});
      throw error;
    }
  }

  /** Its failure would hide the error that led to it. The connection is then closed, which rolls back too. */
  override async rollbackTransaction(connection: Connection): Promise<void> {
    await super.rollbackTransaction(connection).catch(() => {});
  }
}

export function postgresDialect(url: string, queryTimeoutMs?: number): Dialect {
  const config = { pool: postgresPool(url, queryTimeoutMs) };
  const standard = new PostgresDialect(config);
  return {
    createDriver: () => new Driver(config),
    createQueryCompiler: () => new Compiler(),
    createAdapter: () => standard.createAdapter(),
    createIntrospector: (db) => standard.createIntrospector(db),
  };
}
