import { parseEther, toQuantity } from "ethers";
import { sql } from "kysely";
import { describe, expect, onTestFinished, test } from "vitest";
import { openStore, type Store } from "../../../src/core/store/store.js";
import { startChain, type TestChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { postgresUrl, temporaryDatabase } from "../../support/database.js";
import { caughtUp, mineUntil } from "../../support/driving.js";
import { W } from "../../support/http-client.js";
import { startReceiver, WEBHOOK_SECRET } from "../../support/receiver.js";
import { type Env, settingsFor, startService, type TestService, walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { addAddresses, addSettledDeposits, insertSeries, orderedDigits } from "./history.js";
import { canCountSqlitePages, costsOf, recordQueries } from "./query-cost.js";

const SHORT = 2_000;
const LONG = 20_000;

/** Half of all history belongs to one busy address, which goes on being paid. */
async function addHistory(store: Store, busy: string, range: { first: number; last: number }) {
  const address = sql`'0x' || ${orderedDigits(40, 9)}`;
  await store.write(async (db) => {
    await addAddresses(db, range, address);
    await insertSeries(db, "balances", range, { address, asset: "native", amount: "0", reserved: "0" });
    const paidTo = sql`case when n % 2 = 0 then ${sql.lit(busy)} else ${address} end`;
    await addSettledDeposits(db, { ...range, paidTo, digits: orderedDigits });
  });
}

async function readEverything(service: TestService, token: string) {
  const [deposit] = (await service.get(`${W}/deposits?order=desc&limit=1&asset=native`)).data;
  const { recipientAddress: address, hash, sweep } = deposit;
  const quiet = await service.newAddress({ reference: "quiet" });
  const eitherList = [`address=${address}`, `address=${quiet}`, "asset=native", `asset=${token}`];
  const filters = {
    [`${W}/addresses`]: ["reference=busy"],
    [`${W}/deposits`]: [...eitherList, `hash=${hash}`, "reference=busy", "reference=quiet"],
    [`${W}/sweeps`]: [...eitherList, `hash=${sweep.hash}`],
    "/v1/events": [`subject=${deposit.id}`, "event=deposit.failed", "event=deposit.success"],
    "/v1/webhooks/operator/deliveries": ["status=FAILED", "status=SUCCESS"],
  };
  for (const [path, singles] of Object.entries(filters)) {
    const statuses = /deposits|sweeps/.test(path) ? ["PENDING", "SUCCESS", "FAILED"] : [];
    const withStatus = statuses.flatMap((status) =>
      ["", ...singles].map((each) => `status=${status}&${each}`),
    );
    const withAsset = statuses.length > 0 ? [`address=${quiet}`, `hash=${hash}`] : [];
    for (const filter of [
      "",
      ...singles,
      ...withStatus,
      ...withAsset.map((each) => `asset=native&${each}`),
    ]) {
      for (const place of ["order=asc", "order=desc&cursor=99999999"])
        await service.get(`${path}?limit=3&${place}&${filter}`);
    }
  }
  const singles = [`addresses/${address}`, `deposits/${deposit.id}`, `sweeps/${sweep.id}`, "summary"];
  for (const path of [`/status/${hash}`, `/status/${address}`, "/readyz", "/metrics", "/v1/webhooks"])
    await service.get(path);
  for (const path of [...singles, `deposits/${deposit.id}/events`]) await service.get(`${W}/${path}`);
}

/** A start, an idle step, blocks with and without deposits, every kind of sweep, a reorg, webhooks and reads. */
async function doEverything(chain: TestChain, env: Env, mint: (to: string) => Promise<unknown>) {
  const service = await startService(env);
  const busy = walletOf(env, 0).address;
  await service.post("/create", { chainSigPubKey: "key" });
  await service.post("/create", { context: "0x01" });
  const forwarder = await service.newAddress({ kind: "forwarder" });
  await chain.pay(walletOf(env, "gas-tank").address, parseEther("1"));
  await mint(busy);
  const hashes = [await chain.pay(forwarder, parseEther("1")), await chain.pay(busy, parseEther("1"))];
  await mineUntil(chain, service, async () => {
    await service.get(`/status/${hashes[1]}`);
    const { data } = await service.get(`${W}/deposits?cursor=${LONG}`);
    return data.length === 3 && data.every(({ sweep }) => sweep?.status === "SUCCESS");
  });
  await service.request("POST", "/collect", { address: busy });
  await chain.rpc("anvil_reorg", 1, []);
  await chain.mine();
  await caughtUp(chain, service);
  await waitFor(async () => (await service.get("/v1/webhooks")).data[0].backlog === 0);
  await readEverything(service, env.TOKENS?.split(":")[0] ?? "");
  await service.stop();
}

describe.for(["sqlite", "postgres"])("on %s", (engine) => {
  test.skipIf(engine === "postgres" ? !postgresUrl : !canCountSqlitePages)(
    "no query on a hot path reads more when there is ten times as much settled history",
    async () => {
      const chain = await startChain(["--number", String(2 * LONG)]);
      const token = await deploy(chain, "Token", "USD", 6);
      const env = await settingsFor(chain, {
        DATABASE_URL: await temporaryDatabase(engine),
        TOKENS: `${token.address}:1`,
        WEBHOOK_URL: (await startReceiver()).url,
        WEBHOOK_SECRET,
      });
      const firstRun = await startService(env);
      const busy = (await firstRun.newAddress({ reference: "busy" })).toLowerCase();
      await waitFor(async () => (await firstRun.get("/v1/webhooks")).data.length === 1);
      await firstRun.stop();
      await chain.rpc("anvil_setNonce", busy, toQuantity(LONG + 1));

      const store = await openStore(env.DATABASE_URL);
      onTestFinished(() => store.close());
      await addHistory(store, busy, { first: LONG - SHORT + 1, last: LONG });
      await store.write((db) => db.updateTable("webhooks").set({ queued_position: LONG }).execute());
      const queries = await recordQueries(() => doEverything(chain, env, (to) => token.mint(to, 5_000_000n)));
      expect(new Set(queries.map((query) => query.sql)).size).toBeGreaterThan(100);
      // These two must be caught, or the check shows nothing. The second does use an index.
      const planted = [
        sql`select id from deposits where sender = 'nobody'`.compile(store.db),
        sql`select id from deposits where address = ${busy} and sender = 'nobody'`.compile(store.db),
      ];
      queries.push(...planted);

      const before = await costsOf(store, queries);
      await addHistory(store, busy, { first: 2, last: LONG - SHORT });
      const after = await costsOf(store, queries);
      const grown = queries.flatMap((query, index) => {
        const [{ pages: were }, { pages, plan }] = [before[index], after[index]];
        // Trees get a level deeper, which costs a page for each look-up.
        return pages > 2 * were + 20 ? [{ query, report: `${were} → ${pages} pages\n${plan}` }] : [];
      });
      const real = grown.filter(({ query }) => !planted.includes(query));
      expect(real.map(({ query, report }) => `${query.sql}\n${query.parameters}\n${report}`)).toEqual([]);
      expect(grown).toHaveLength(planted.length);
    },
  );
});
