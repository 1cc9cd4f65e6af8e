import type { PostgresPool, PostgresPoolClient } from "kysely";
import pg from "pg";
import { messageOf } from "../errors.js";
import { codeOf, DatabaseUnavailable, timedOut } from "./unavailable.js";

const MAX_CONNECTIONS = 10;
const CONNECT_TIMEOUT_MS = 5_000;
const KEEP_ALIVE_AFTER_MS = 10_000;
const READ_ONLY = "25006";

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

/** Why each broken connection broke. `pg` tells the next query only that it is "not queryable". */
const breakages = new WeakMap<pg.PoolClient, Error>();

/** Closes a connection that leaves a query unanswered: nobody knows what became of its transaction. */
function watched(client: pg.PoolClient, timeoutMs: number | undefined): PostgresPoolClient {
  let silence: DatabaseUnavailable | undefined;
  let isReadOnly = false;
  function giveUp(): void {
    silence = timedOut(`PostgreSQL gave no answer within ${timeoutMs} ms`);
    void client.end();
  }
  async function query(text: string, parameters: unknown[]): Promise<unknown> {
    const failure = silence ?? breakages.get(client);
    if (failure) throw failure;
    const timer = timeoutMs === undefined ? undefined : setTimeout(giveUp, timeoutMs);
    try {
      return await client.query(text, parameters);
    } catch (error) {
      // This connection may stay read-only for good, while a new one finds the primary, or the setting changed.
      isReadOnly ||= codeOf(error) === READ_ONLY;
      throw silence ?? error;
    } finally {
      clearTimeout(timer);
    }
  }
  return {
    query: query as PostgresPoolClient["query"],
    release: (discard?: boolean) => client.release(discard || isReadOnly || silence !== undefined),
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
  pool.on("connect", (client) =>
    client.on("error", (error) => breakages.set(client, breakages.get(client) ?? error)),
  );
  return {
    async connect(): Promise<PostgresPoolClient> {
      try {
        return watched(await pool.connect(), queryTimeoutMs);
      } catch (error) {
        throw connectionFailure(error);
      }
    },
    end: () => pool.end(),
  };
}
