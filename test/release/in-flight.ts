import { readFileSync } from "node:fs";
import Database from "better-sqlite3";
import pg from "pg";
import { expect } from "vitest";
import { startChain } from "../support/chain.js";
import { temporaryDatabase } from "../support/database.js";

// The code of release 0.1.0 (commit 59b2657) wrote this database, on Anvil and a throwaway key. Blocks were mined only
// on request, and its transactions were dropped from the node's pool to keep them unmined. The last block came after
// it had stopped. The .sql is a dump as in write-database.ts, and the .json has each block's time and raw
// transactions. Each address's reference names its case. Neither file is ever edited.
const read = (file: string) => readFileSync(new URL(`in-flight/${file}`, import.meta.url), "utf8");
const dump = read("0.1.0.sql");
export const saved: {
  settings: { MASTER_KEY: string; POOL_ADDRESS: string; TOKENS: string };
  anvilFlags: string[];
  blocks: { hash: string; timestamp: number; transactions: string[] }[];
} = JSON.parse(read("0.1.0.json"));

export const [TOKEN = ""] = saved.settings.TOKENS.split(":");

export async function rebuildChain() {
  const chain = await startChain(saved.anvilFlags);
  await chain.automine(false);
  for (const { timestamp, transactions } of saved.blocks) {
    for (const raw of transactions) await chain.rpc("eth_sendRawTransaction", raw);
    await chain.rpc("evm_mine", timestamp);
  }
  // The last hash stands for all before it.
  expect((await chain.provider.getBlock("latest"))?.hash).toBe(saved.blocks.at(-1)?.hash);
  expect(await chain.rpc("txpool_status")).toEqual({ pending: "0x0", queued: "0x0" });
  return chain;
}

/** Loads the dump and reads it with plain SQL, so that nothing upgrades it yet. */
export async function loadDatabase(engine: string) {
  const url = await temporaryDatabase(engine);
  const database = engine === "sqlite" ? new Database(url) : new pg.Client(url);
  const select = async <Row>(sql: string) =>
    (database instanceof pg.Client ? (await database.query(sql)).rows : database.prepare(sql).all()) as Row[];
  try {
    if (database instanceof pg.Client) await database.connect().then(() => database.query(dump));
    else database.exec(`begin; ${dump} commit;`);
    return {
      url,
      migrations: await select("select cast(count(*) as integer) as applied from migrations"),
      deposits: await select<{ id: string; amount: string; sweep_id: string }>(
        "select id, amount, sweep_id from deposits",
      ),
      sweeps: await select<{ id: string; name: string; status: string; reason: string; hash: string | null }>(
        "select id, reference as name, status, reason, hash from sweeps join addresses using (address)",
      ),
      /** The attempts that the database takes as unmined, oldest first. */
      open: await select<{ hash: string; name: string }>(
        `select hash, coalesce(source.reference, 'top-up of ' || target.reference, 'flush') as name
         from attempts join transactions on transactions.seq = transaction_id
         left join addresses source on source.address = sender
         left join addresses target on target.address = recipient
         where mined_block is null and abandoned = 0 order by attempts.seq`,
      ),
    };
  } finally {
    await (database instanceof pg.Client ? database.end() : database.close());
  }
}
