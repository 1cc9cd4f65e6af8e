import { sql } from "kysely";
import { describe, expect, onTestFinished, test } from "vitest";
import { openStore, type Store } from "../../../src/core/store/store.js";
import { post } from "../../../src/deposits/ledger/journal.js";
import { addAddresses, addSettledDeposits, insertSeries, orderedDigits } from "../../core/store/history.js";
import { canCountSqlitePages, costsOf, recordQueries } from "../../core/store/query-cost.js";
import { startChain } from "../../support/chain.js";
import { postgresUrl, temporaryDatabase } from "../../support/database.js";
import { W } from "../../support/http-client.js";
import { settingsFor, startService } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { reportOf } from "./chain-figures.js";

const LAST = 15_000;
const ETH = 10n ** 18n;
const at = (block: number) => new Date(block * 1000).toISOString();
/** Block n has the time n, and one deposit of 1 ETH with its sweep. */
const period = { from: at(1_001), to: at(3_001) };
const latePeriod = { from: at(LAST - 3_999), to: at(LAST - 1_999) };

async function addHistory(store: Store, range: { first: number; last: number }) {
  const address = sql`'0x' || ${orderedDigits(40, 9)}`;
  await store.write(async (db) => {
    await addAddresses(db, range, address);
    await addSettledDeposits(db, { ...range, paidTo: address, digits: orderedDigits });
    await insertSeries(db, "block_times", range, { number: sql`n`, time: sql`n` });
    await sql`update deposits set block_time = block_number where block_time is null`.execute(db);
  });
}

describe.for(["sqlite", "postgres"])("on %s", (engine) => {
  test.skipIf(engine === "postgres" ? !postgresUrl : !canCountSqlitePages)(
    "a period costs as much at the end of a long history as at its start, and a late booking is counted",
    async () => {
      const chain = await startChain(["--number", String(2 * LAST)]);
      const env = await settingsFor(chain, {
        DATABASE_URL: await temporaryDatabase(engine),
        CONFIRMATIONS: "1",
      });
      const firstRun = await startService(env);
      await waitFor(async () => (await firstRun.wallet()).gasTank.balance);
      await firstRun.stop();
      const store = await openStore(env.DATABASE_URL);
      onTestFinished(() => store.close());
      await addHistory(store, { first: 1, last: LAST });
      const worker = await startService(env);
      await waitFor(
        async () => (await store.db.selectFrom("checkpoints").selectAll().execute()).length === 6,
      );
      await worker.stop();

      const service = await startService(env, "api");
      async function pagesFor(dates: typeof period) {
        const queries = await recordQueries(async () => {
          expect((await reportOf(service, dates)).assets).toMatchObject([{ deposits: `${2_000n * ETH}` }]);
          for (const list of ["deposits", "sweeps"]) {
            for (const filter of ["order=asc", "order=desc", "status=SUCCESS", "asset=native"])
              expect(
                (await service.get(`${W}/${list}?${new URLSearchParams(dates)}&${filter}&limit=3`)).data,
              ).toHaveLength(3);
          }
        });
        return (await costsOf(store, queries)).reduce((total, { pages }) => total + pages, 0);
      }
      const [early, late] = [await pagesFor(period), await pagesFor(latePeriod)];
      expect(late).toBeLessThan(1.5 * early);
      expect(early).toBeLessThan(1.5 * late);

      const entry = {
        id: "late",
        address: `0x${"1".repeat(40)}`,
        asset: "native",
        kind: "deposit",
        amount: 5n,
        hash: null,
      } as const;
      await store.write((db) => post(db, 2_000, [entry]));
      expect((await reportOf(service, period)).assets).toMatchObject([{ deposits: `${2_000n * ETH + 5n}` }]);
      expect((await reportOf(service, latePeriod)).assets).toMatchObject([{ openingBalance: "5" }]);
    },
  );
});
