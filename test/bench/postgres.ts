import { sql } from "kysely";
import { canStartPostgres, startPostgres } from "../support/postgres-server.js";
import { FEWER_BLOCKS, measureCatchUp } from "./catch-up.js";
import { fill, MANY_ADDRESSES, startReplay, withStore } from "./installations.js";
import { afterRow, startProduct } from "./processes.js";
import { figure, note } from "./report.js";
import { CREATE, measureRate, statusRequests } from "./requests.js";
import { DEPOSITS, measureSweeps } from "./sweeps.js";

function sizesOf(DATABASE_URL: string) {
  return withStore({ DATABASE_URL }, async ({ db }) => {
    const { rows } = await sql<{
      addresses: number;
      addressBytes: number;
      indexBytes: number;
      allBytes: number;
    }>`
      select (select count(*) from addresses) as addresses,
        pg_total_relation_size('addresses') as "addressBytes",
        pg_relation_size('addresses_address_key') as "indexBytes",
        (select sum(pg_total_relation_size(relid))::bigint from pg_stat_user_tables) as "allBytes"`.execute(
      db,
    );
    return rows[0];
  });
}

export async function postgres() {
  if (!canStartPostgres) return note("skipped: Debian's PostgreSQL is not installed");
  const node = await startReplay();
  const env = await fill(node.settings((await startPostgres(afterRow)).url), MANY_ADDRESSES);
  const url = env.DATABASE_URL ?? "";
  note(`with ${figure(MANY_ADDRESSES)} addresses`);
  await measureCatchUp(`catching up ${FEWER_BLOCKS} blocks`, node, env, FEWER_BLOCKS);

  const replicas = [await startProduct(env, "api"), await startProduct(env, "api")];
  await measureRate("/status, 1 replica", replicas.slice(0, 1), await statusRequests(env));
  await measureRate("/create, 1 replica", replicas.slice(0, 1), [CREATE]);
  await measureRate("/create, 2 replicas", replicas, [CREATE]);
  for (const replica of replicas) await replica.stop();
  const { addresses, addressBytes, indexBytes } = await sizesOf(url);
  note(
    `${figure(addressBytes / addresses)} bytes an address, ${figure(indexBytes / addresses)} of them in the index that blocks are matched against`,
  );

  await withStore(env, ({ db }) => sql`create database sweeps`.execute(db));
  const sweepsUrl = url.replace(/postgres$/, "sweeps");
  const empty = await sizesOf(sweepsUrl);
  await measureSweeps(sweepsUrl);
  await withStore({ DATABASE_URL: sweepsUrl }, ({ db }) => sql`vacuum full`.execute(db));
  const full = await sizesOf(sweepsUrl);
  const added = full.allBytes - full.addressBytes - (empty.allBytes - empty.addressBytes);
  note(`${figure(added / DEPOSITS)} bytes a settled deposit, with its sweep and events`);
}
