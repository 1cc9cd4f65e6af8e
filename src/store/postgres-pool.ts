import type { PostgresPool, PostgresPoolClient } from "kysely";
import pg from "pg";
import { messageOf } from "../errors.js";
import { codeOf, DatabaseUnavailable, timedOut } from "./unavailable.js";

const MAX_CONNECTIONS = 10;
const CONNECT_TIMEOUT_MS = 5_000;
const KEEP_ALIVE_AFTER_MS = 10_000;

/** In our own words: those of the server and of Node quote the URL's path, its user or a file named in its query. */
const CONNECTION_PROBLEMS: Readonly<Record<string, string>> = {
  "28P01": "it refuses the password",
  "28000": "it does not admit this user from this host",
  "3D000": "it has no such database",
  "53300": "it has too many connections",
  "57P03": "it is starting or stopping",
};

function connectionFailure(error: unknown): DatabaseUnavailable {
  const code = codeOf(error);
  // Without a code it is one of the fixed sentences of `pg`.
  const problem = code === undefined ? messageOf(error) : (CONNECTION_PROBLEMS[code] ?? code);
  return new DatabaseUnavailable(`no connection to PostgreSQL: ${problem}`, code);
}

/** Closes a connection that leaves a query unanswered: nobody knows what became of its transaction. */
function watched(client: pg.PoolClient, timeoutMs: number): PostgresPoolClient {
  let silence: DatabaseUnavailable | undefined;
  async function query(text: string, parameters: unknown[]): Promise<unknown> {
    if (silence) throw silence;
    const timer = setTimeout(() => {
      silence = timedOut(`PostgreSQL gave no answer within ${timeoutMs} ms`);
      void client.end();
    }, timeoutMs);
    try {
      return await client.query(text, parameters);
    } catch (error) {
      throw silence ?? error;
    } finally {
      clearTimeout(timer);
    }
  }
  return {
    query: query as PostgresPoolClient["query"],
    release: (discard?: boolean) => client.release(discard || silence !== undefined),
  };
}

/** Without `queryTimeoutMs` a query may take any time, as a command's over a whole table does. */
export function postgresPool(url: string, queryTimeoutMs: number | undefined): PostgresPool {
  // No bigint column holds an amount, so each fits a number.
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  const pool = new pg.Pool({
    connectionString: url,
    types,
    max: MAX_CONNECTIONS,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_AFTER_MS,
    // Or a connection whose other end has vanished would keep a stopped service from exiting.
    allowExitOnIdle: true,
    fallback_application_name: "deposit-proxy",
  });
  // A broken connection fails the query that uses it. Without listeners it would end the process.
  pool.on("error", () => {});
  pool.on("connect", (client) => client.on("error", () => {}));
  return {
    async connect(): Promise<PostgresPoolClient> {
      try {
        const client = await pool.connect();
        return queryTimeoutMs === undefined ? client : watched(client, queryTimeoutMs);
      } catch (error) {
        throw connectionFailure(error);
      }
    },
    end: () => pool.end(),
  };
}
