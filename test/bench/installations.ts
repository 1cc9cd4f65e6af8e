import { randomUUID } from "node:crypto";
import { copyFileSync, existsSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { sql } from "kysely";
import { openStore, type Store } from "../../src/core/store/store.js";
import { addAddresses, addSettledDeposits } from "../core/store/history.js";
import type { Env } from "../support/service.js";
import { mnemonic, pool } from "../support/wallet.js";
import { scaled } from "./options.js";
import { folder, script, startProduct, startServer } from "./processes.js";
import { TOKEN } from "./replay-blocks.js";
import type { Replay } from "./replay-server.js";
import { rpc } from "./rpc.js";

export const FEW_ADDRESSES = 1_000;
export const MANY_ADDRESSES = scaled(1_000_000);

/** The defaults, but for the rate limit and a quicker look at the head. */
export function settings(nodeUrl: string, databaseUrl = join(folder, `${randomUUID()}.db`)) {
  return {
    MASTER_KEY: mnemonic,
    POOL_ADDRESS: pool,
    RPC_URL: nodeUrl,
    DATABASE_URL: databaseUrl,
    API_KEY: "bench-key-with-every-scope",
    PORT: "0",
    RATE_LIMIT: "0",
    POLL_INTERVAL_MS: "100",
  };
}

export async function startReplay() {
  const { url } = await startServer(script("replay-server.ts"));
  return {
    url,
    set: (changes: Partial<Replay>) => rpc(url, "replay_set", changes),
    calls: (): Promise<number> => rpc(url, "replay_calls"),
    /** The stored addresses have no keys, so nothing is swept. */
    settings: (databaseUrl?: string) => ({
      ...settings(url, databaseUrl),
      TOKENS: `${TOKEN}:1`,
      AUTO_SWEEP: "false",
    }),
  };
}

export type ReplayNode = Awaited<ReturnType<typeof startReplay>>;

export async function withStore<Result>({ DATABASE_URL = "" }: Env, work: (store: Store) => Promise<Result>) {
  const store = await openStore(DATABASE_URL);
  return work(store).finally(() => store.close());
}

/** Makes the first start, and stores addresses. One in ten, the first thousand aside, has a settled deposit. */
export async function fill(env: Env, addresses: number) {
  await (await startProduct(env)).stop();
  await withStore(env, async ({ engine, db, write }) => {
    // Scattered over the index, as real addresses and hashes are.
    const digits = (count: number, salt: number) =>
      sql.raw(
        engine === "sqlite"
          ? `printf('%08x%0${count - 8}d', n * 2654435761 % 4294967296, ${salt})`
          : `rpad(md5(n || ' ${salt}'), ${count}, '0')`,
      );
    const address = sql`'0x' || ${digits(40, 0)}`;
    if (engine === "sqlite") await sql`pragma cache_size = -500000`.execute(db);
    await write((books) => addAddresses(books, { first: 1, last: addresses }, address));
    const settled = { first: FEW_ADDRESSES + 1, last: FEW_ADDRESSES + Math.floor(addresses / 10) };
    if (addresses > FEW_ADDRESSES)
      await write((books) => addSettledDeposits(books, { ...settled, paidTo: address, digits }));
    if (engine === "postgres")
      for (const chore of [sql`vacuum analyze`, sql`checkpoint`]) await chore.execute(db);
  });
  return env;
}

/** Settings for a SQLite installation of its own. Call it while the replay's head is the first block. */
export async function filledSqlite(node: ReplayNode, addresses: number) {
  const original = join(folder, `${addresses}-addresses.db`);
  if (!existsSync(original)) await fill(node.settings(original), addresses);
  const env = node.settings();
  copyFileSync(original, env.DATABASE_URL);
  // Or the service's first commit would pay for writing the copy out.
  const copy = await open(env.DATABASE_URL, "r+");
  await copy.sync().finally(() => copy.close());
  return env;
}
