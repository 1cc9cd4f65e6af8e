import { type BinaryOperationNode, type Dialect, PostgresDialect, PostgresQueryCompiler, sql } from "kysely";
import pg from "pg";
import type { Db } from "./schema.js";
import { listedValues } from "./value-lists.js";

/** "deposit" in ASCII. Advisory locks are scoped to one database. */
const WRITE_LOCK = "28429436511316340";

/** The server ends a paused process's transaction after this long, which frees the write lock. */
const IDLE_TRANSACTION_MS = 4_000;

class Compiler extends PostgresQueryCompiler {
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

export function postgresDialect(url: string): Dialect {
  // No bigint column holds an amount, so each fits a number.
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  const pool = new pg.Pool({ connectionString: url, types, max: 10, connectionTimeoutMillis: 5_000 });
  // A broken connection fails the query that uses it. Without listeners it would end the process.
  pool.on("error", () => {});
  pool.on("connect", (client) => client.on("error", () => {}));
  const standard = new PostgresDialect({ pool });
  return {
    createDriver: () => standard.createDriver(),
    createQueryCompiler: () => new Compiler(),
    createAdapter: () => standard.createAdapter(),
    createIntrospector: (db) => standard.createIntrospector(db),
  };
}

/** Makes the transaction the only writer until it ends, as in SQLite. */
export async function takeWriteLock(db: Db): Promise<void> {
  await sql
    .raw(`set local idle_in_transaction_session_timeout = ${IDLE_TRANSACTION_MS};
      select pg_advisory_xact_lock(${WRITE_LOCK})`)
    .execute(db);
}
