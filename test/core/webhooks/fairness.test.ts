import { sql } from "kysely";
import { describe, expect, test } from "vitest";
import { appendEvents, type EventName } from "../../../src/core/events/outbox.js";
import type { Db } from "../../../src/core/store/schema.js";
import type { Store } from "../../../src/core/store/store.js";
import { backlogOf } from "../../../src/core/webhooks/backlog.js";
import { ClockWatch } from "../../../src/core/webhooks/clock.js";
import {
  addEndpoint,
  deleteEndpoint,
  findEndpoint,
  findUndropped,
  setOperatorEndpoint,
} from "../../../src/core/webhooks/endpoints.js";
import { queueEarly, queueNewEvents } from "../../../src/core/webhooks/intake.js";
import { recordAttempts } from "../../../src/core/webhooks/queue.js";
import { dueEvents, endTurns } from "../../../src/core/webhooks/turns.js";
import { postgresUrl } from "../../support/database.js";
import { startReceiver } from "../../support/receiver.js";
import { waitFor } from "../../support/wait.js";
import { insertSeries } from "../store/history.js";
import { canCountSqlitePages, costsOf, recordQueries } from "../store/query-cost.js";
import {
  baseSettings,
  installedStore,
  namesOf,
  OPERATOR_SETTINGS,
  operatorAt,
  startDispatcher,
} from "./harness.js";

function deposit(subject: string, recipientAddress: string, event: EventName = "deposit.pending") {
  return { event, subject, lane: recipientAddress, data: { name: `${subject} ${event}`, recipientAddress } };
}

const dust = (count: number, addresses: number) =>
  Array.from({ length: count }, (_, n) => deposit(`dust-${n}`, `0x${n % addresses}`));
const HONEST = [deposit("honest", "0xff"), deposit("honest", "0xff", "deposit.success")];

const append = (store: Store, events: ReturnType<typeof dust>) =>
  store.write((db) => appendEvents(db, events));

async function queueAll(db: Db, id = "operator") {
  while (await queueNewEvents(db, id));
}

/** An endpoint that answers only when told to, so that the order of requests depends on no timing. */
async function deliverByHand(store: Store) {
  const held = new Map<unknown, (status: number) => void>();
  const receiver = await startReceiver(
    ({ event }) => new Promise((answer) => held.set(event.data.name, answer)),
  );
  startDispatcher(store, operatorAt(receiver.url));
  await waitFor(() => held.size === 16);
  /** Answers one request, and gives the name of the one that takes its place. */
  async function answer(name: unknown) {
    const count = receiver.requests.length;
    held.get(name)?.(200);
    held.delete(name);
    return (await waitFor(() => receiver.requests[count])).event.data.name;
  }
  return { held, answer };
}

describe.for(["sqlite", "postgres"])("on %s", (engine) => {
  const here = test.skipIf(engine === "postgres" && !postgresUrl);

  here.for([1, 40])(
    "dust on %i addresses fills the endpoint, and yields its next free place",
    async (addresses) => {
      const store = await installedStore(engine);
      await append(store, dust(480, addresses));
      const { held, answer } = await deliverByHand(store);
      await append(store, HONEST);
      await waitFor(async () => (await findEndpoint(store.db, "operator")).queued_position === 482);
      expect(await answer([...held.keys()][0])).toBe("honest deposit.pending");
      expect(await answer("honest deposit.pending")).toBe("honest deposit.success");
    },
  );

  here("an event at the end of a long log goes out first, and is queued only once", async () => {
    const store = await installedStore(engine);
    await append(store, [...dust(2_000, 30), ...HONEST]);
    const { held, answer } = await deliverByHand(store);
    expect([...held.keys()]).toContain("honest deposit.pending");
    expect(await answer("honest deposit.pending")).toBe("honest deposit.success");
    const backlog = () => store.snapshot(async (db) => backlogOf(db, await findEndpoint(db, "operator")));
    expect(await backlog()).toBe(2_001);
    await waitFor(async () => (await findEndpoint(store.db, "operator")).queued_position === 2_002);
    expect(await backlog()).toBe(2_001);
  });

  here("what release 0.1.0 queued or logged is delivered, before its deposit's later events", async () => {
    const store = await installedStore(engine);
    const n = sql`n`;
    await store.write(async (db) => {
      await setOperatorEndpoint(db, OPERATOR_SETTINGS);
      const data = sql`'{"name": "old ' || n || '"}'`;
      const subject = sql`case when n in (1, 600) then 'honest' else 'other' end`;
      const old = { position: n, id: sql`'e' || n`, event: "deposit.pending", subject, data, created_at: 0 };
      await insertSeries(db, "events", { first: 1, last: 600 }, old);
      await sql`insert into webhook_queue (seq, webhook_id, event_id, subject, failures, due_at)
        values (1, 'operator', 'e1', 'honest', 1, ${Date.now()})`.execute(db);
      await db.updateTable("webhooks").set({ queued_position: 1 }).execute();
    });
    await append(store, HONEST);
    const receiver = await startReceiver(({ event }) => (event.data.name === "old 2" ? undefined : 200));
    startDispatcher(store, operatorAt(receiver.url));
    await waitFor(() => receiver.taken().length === 4);
    expect(namesOf(receiver.taken())).toEqual(["old 1", "old 600", ...namesOf(HONEST)]);
  });

  test.skipIf(engine === "postgres" ? !postgresUrl : !canCountSqlitePages)(
    "no query of a delivery reads more behind a long queue, resting retries and a long log",
    async () => {
      const store = await installedStore(engine);
      await store.write((db) => setOperatorEndpoint(db, OPERATOR_SETTINGS));
      await append(store, [...dust(1_500, 3), ...HONEST]);
      const queries = await recordQueries(() =>
        store.write(async (db) => {
          await new ClockWatch().findMistimed(db);
          await findUndropped(db);
          await queueNewEvents(db, "operator");
          await queueEarly(db, "operator", 0);
          const due = await dueEvents(db, "operator", 16);
          await endTurns(db, due);
          const answer = { statusCode: 200, error: null };
          await recordAttempts(
            db,
            due.map((queued) => ({ queued, answer, startedAt: 0, endedAt: 0 })),
            [],
          );
        }),
      );
      const before = await costsOf(store, queries);
      await store.write(async (db) => {
        const [n, id, lane, range] = [
          sql`n`,
          sql`'x' || n`,
          sql`'0x' || (n % 3)`,
          { first: 10_000, last: 30_000 },
        ];
        const event = { position: n, id, event: "deposit.pending", subject: id, data: "{}", created_at: 0 };
        await insertSeries(db, "events", range, event);
        await insertSeries(db, "event_lanes", range, { position: n, lane });
        const due_at = sql`${sql.lit(Date.now())} + (n % 2 * 2 - 1) * 3600000`;
        const row = { seq: n, webhook_id: "operator", event_id: id, subject: id, failures: 1, lane };
        await insertSeries(db, "webhook_queue", range, { ...row, due_at, scheduled_at: 1 });
      });
      const after = await costsOf(store, queries);
      // PostgreSQL reads the short queue whole, and the long one with a look-up for each listed value.
      const lookUps = ({ parameters }: (typeof queries)[number]) => parameters.flat().length;
      const grown = queries.flatMap((query, index) =>
        after[index].pages > 2 * before[index].pages + 20 + 3 * lookUps(query)
          ? `${query.sql}\n${before[index].pages} → ${after[index].pages} pages\n${after[index].plan}`
          : [],
      );
      expect(grown).toEqual([]);
    },
  );

  here("a deleted endpoint's long queue is dropped in parts", async () => {
    const store = await installedStore(engine);
    const added = await addEndpoint(store.write, baseSettings, (await startReceiver()).url);
    await append(store, dust(1_200, 1));
    await store.write((db) => queueAll(db, added.id).then(() => deleteEndpoint(db, added.id)));
    const left = async () => (await store.db.selectFrom("webhook_queue").select("seq").execute()).length;
    expect(await left()).toBe(200);
    startDispatcher(store, {});
    await waitFor(async () => (await left()) === 0);
  });
});
