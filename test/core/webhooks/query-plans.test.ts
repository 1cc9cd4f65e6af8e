import { CompiledQuery, sql } from "kysely";
import { describe, expect, test } from "vitest";
import { findEvent, followEvents } from "../../../src/core/events/event-log.js";
import { countWebhooks } from "../../../src/core/metrics.js";
import type { Db } from "../../../src/core/store/schema.js";
import { setOperatorEndpoint } from "../../../src/core/webhooks/endpoints.js";
import { queueEarly, queueNewEvents } from "../../../src/core/webhooks/intake.js";
import { recordAttempts } from "../../../src/core/webhooks/queue.js";
import { resendEvent } from "../../../src/core/webhooks/resend.js";
import { dueEvents } from "../../../src/core/webhooks/turns.js";
import { listDeliveries, listEndpoints, readTimeline } from "../../../src/core/webhooks/view.js";
import { countDepositsByStatus } from "../../../src/deposits/credits/queries.js";
import { countSweepsByStatus, oldestSweep } from "../../../src/deposits/sweeps/queries.js";
import { postgresUrl } from "../../support/database.js";
import { emit, installedStore, OPERATOR_SETTINGS } from "./harness.js";

const HISTORY = 20_000;

/** Settled rows in every table that grows for good. */
async function addHistory(db: Db) {
  const rowsOf = {
    events: "n, 'e' || n, 'deposit.success', 's' || n, '{}', 0, null, 'main'",
    deliveries: "n, 'd' || n, 'operator', 'e' || n, 1, 'SUCCESS', 200, null, 1, null, 0",
    deposits:
      "n, 's' || n, 'a', 'native', '1', 'SUCCESS', 'token', null, null, n, 'h', 1, 1, 0, null, 0, 0, 0, null, n",
    sweeps:
      "n, 'w' || n, 'a', 'native', 'SUCCESS', null, n, null, 0, '1', '1', '1', n, 0, 0, '0', 0, 0, null",
  };
  const numbers = `with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < ${HISTORY})`;
  for (const [table, row] of Object.entries(rowsOf)) {
    await sql.raw(`${numbers} insert into ${table} select ${row} from numbers`).execute(db);
  }
  await setOperatorEndpoint(db, OPERATOR_SETTINGS);
  await db.updateTable("webhooks").set({ queued_position: HISTORY }).execute();
}

async function doEverything(db: Db) {
  const page = { limit: 100, order: "asc", after: 1 } as const;
  await queueEarly(db, "operator", 0);
  await queueNewEvents(db, "operator");
  const due = await dueEvents(db, "operator", 16);
  const answer = { statusCode: 200, error: null };
  await recordAttempts(
    db,
    due.map((queued) => ({ queued, answer, startedAt: 0, endedAt: 0 })),
    [],
  );
  await resendEvent(db, await findEvent(db, "e7"));
  for (const filter of [
    { subject: "s7" },
    { event: "gas-tank.low" },
    { subject: "s7", event: "deposit.success" },
  ] as const) {
    await followEvents(db, filter, page);
  }
  for (const filter of [
    { eventId: "e7" },
    { status: "FAILED" },
    { eventId: "e7", status: "SUCCESS" },
  ] as const) {
    await listDeliveries(db, "operator", filter, page);
  }
  await listEndpoints(db, { limit: 100, order: "asc" });
  await readTimeline(db, "s7", page);
  await countDepositsByStatus(db);
  await countSweepsByStatus(db);
  await oldestSweep(db, "WAITING");
  await countWebhooks(db);
}

describe.for(["sqlite", "postgres"])("on %s", (engine) => {
  test.skipIf(engine === "postgres" && !postgresUrl)(
    "no query of events, webhooks or metrics reads settled history",
    async () => {
      const store = await installedStore(engine);
      await store.write(addHistory);
      await emit(store, "a1", "a2", "b1");
      if (engine === "postgres") await sql`analyze`.execute(store.db);

      const queries: CompiledQuery[] = [];
      await store.write((db) =>
        doEverything(
          db.withPlugin({
            transformQuery({ node, queryId }) {
              const query = db.getExecutor().compileQuery(node, queryId);
              if (query.sql.startsWith("select")) queries.push(query);
              return node;
            },
            transformResult: async ({ result }) => result,
          }),
        ),
      );

      expect(queries.length).toBeGreaterThan(25);
      for (const query of queries) {
        const explain = engine === "sqlite" ? "explain query plan" : "explain analyze";
        const { rows } = await store.db.executeQuery(
          CompiledQuery.raw(`${explain} ${query.sql}`, [...query.parameters]),
        );
        const plan = JSON.stringify(rows);
        expect(plan, query.sql).not.toMatch(
          /SCAN (events|deliveries|deposits|sweeps|webhook_queue)|Seq Scan on (events|deliveries|deposits|sweeps)|Removed by Filter: \d{3}/,
        );
        // SQLite would also call it a search if it walked one endpoint's whole log.
        if (
          engine === "sqlite" &&
          /"(event_id|subject)" (=|in)/.test(query.sql.split(" where ").at(-1) ?? "")
        ) {
          expect(plan, query.sql).toMatch(/event_id=|subject=/);
        }
      }
    },
  );
});
