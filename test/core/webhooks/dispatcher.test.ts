import { createHmac } from "node:crypto";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { Secret } from "../../../src/core/config/secret.js";
import { appendEvents } from "../../../src/core/events/outbox.js";
import type { Write } from "../../../src/core/store/store.js";
import { addEndpoint, deleteEndpoint } from "../../../src/core/webhooks/endpoints.js";
import { startReceiver, WEBHOOK_SECRET } from "../../support/receiver.js";
import { waitFor } from "../../support/wait.js";
import {
  baseSettings,
  deliveriesIn,
  emit,
  installedStore,
  namesOf,
  operatorAt,
  startDispatcher,
} from "./harness.js";

const never = () => undefined;

test("each endpoint gets the event with both signatures, under its own secret", async () => {
  const store = await installedStore();
  const [operator, added] = [await startReceiver(), await startReceiver(() => 204)];
  const { secret } = await addEndpoint(store.write, baseSettings, added.url);
  await emit(store, "a: zwölf €, 十二");
  startDispatcher(store, operatorAt(operator.url));

  for (const [receiver, key] of [
    [operator, WEBHOOK_SECRET],
    [added, secret],
  ] as const) {
    const { body, headers } = await waitFor(() => receiver.requests[0]);
    expect(new Webhook(key).verify(body, headers)).toEqual({
      id: headers["webhook-id"],
      event: "deposit.pending",
      createdAt: expect.stringMatching(/^\d{4}-.*Z$/),
      data: { name: "a: zwölf €, 十二", chainId: 1, walletId: "main" },
    });
    expect(headers["x-blockradar-signature"]).toBe(createHmac("sha512", key).update(body).digest("hex"));
    expect(headers["content-type"]).toBe("application/json");
  }
});

test("WEBHOOK_URL gets the whole log across a jump in positions, and an added endpoint only what follows it", async () => {
  const store = await installedStore();
  const [operator, added] = [await startReceiver(), await startReceiver()];
  await emit(store, "a1");
  await store.write((db) =>
    db
      .updateTable("installation")
      .set({ counter_floor: 2 ** 50 })
      .execute(),
  );
  await emit(store, "a2");
  await addEndpoint(store.write, baseSettings, added.url);
  await emit(store, "a3");
  startDispatcher(store, operatorAt(operator.url));

  await waitFor(() => operator.taken().length === 3 && added.taken().length === 1);
  expect(namesOf(operator.taken())).toEqual(["a1", "a2", "a3"]);
  expect(namesOf(added.taken())).toEqual(["a3"]);
});

test("events written while WEBHOOK_URL is unset arrive once it is set again", async () => {
  const store = await installedStore();
  const [operator, added] = [await startReceiver(), await startReceiver()];
  await addEndpoint(store.write, baseSettings, added.url);
  const without = startDispatcher(store, {});
  await emit(store, "a1");
  await waitFor(() => added.taken().length === 1);
  await without.stop();

  startDispatcher(store, operatorAt(operator.url));
  await waitFor(() => operator.taken().length === 1);
  expect(namesOf(operator.taken())).toEqual(["a1"]);
});

test("a failing subject holds back its own later events, and no others", async () => {
  const store = await installedStore();
  const receiver = await startReceiver(({ event }) => (event.data.name === "a1" ? 500 : 200));
  await emit(store, "a1", "b1", "a2", "b2");
  startDispatcher(store, operatorAt(receiver.url));
  await waitFor(() => receiver.requests.filter(({ status }) => status === 500).length >= 3);
  await emit(store, "a3", "b3");
  await waitFor(() => receiver.taken().length >= 3);
  expect(namesOf(receiver.taken())).toEqual(["b1", "b2", "b3"]);

  receiver.behave = () => 200;
  await waitFor(() => receiver.taken().length === 6);
  expect(namesOf(receiver.taken()).slice(3)).toEqual(["a1", "a2", "a3"]);
});

test("a redirect is not followed, and after the last retry the subject's next event goes", async () => {
  const store = await installedStore();
  const receiver = await startReceiver(({ event }) => (event.data.name === "a1" ? 302 : 200));
  await emit(store, "a1", "a2");
  const { lines } = startDispatcher(store, {
    ...operatorAt(receiver.url),
    webhookRetrySeconds: [0.01, 0.02],
  });

  await waitFor(async () => (await deliveriesIn(store)).length === 4);
  expect((await deliveriesIn(store)).map((row) => [row.attempt, row.status, row.status_code])).toEqual([
    [1, "RETRYING", 302],
    [2, "RETRYING", 302],
    [3, "FAILED", 302],
    [1, "SUCCESS", 200],
  ]);
  expect(receiver.requests.map(({ path }) => path)).toEqual(Array(4).fill("/hook"));
  expect(lines.join()).toContain("failed for the last time");
});

test("a retry keeps its time and its count across a restart", async () => {
  const store = await installedStore();
  const receiver = await startReceiver(({ event }) => (event.data.name === "a1" ? 500 : 200));
  const settings = { ...operatorAt(receiver.url), webhookRetrySeconds: [3600] };
  await emit(store, "a1");
  const first = startDispatcher(store, settings);
  const failed = await waitFor(async () => (await deliveriesIn(store))[0]);
  expect(failed.retry_at).toBe(failed.created_at + failed.duration_ms + 3_600_000);
  await first.stop();

  startDispatcher(store, settings);
  await emit(store, "b1");
  await waitFor(async () => (await deliveriesIn(store)).length === 2);
  expect(namesOf(receiver.requests.map(({ event }) => event))).toEqual(["a1", "b1"]);

  receiver.behave = () => 200;
  await store.write((db) => db.updateTable("webhook_queue").set({ due_at: 0 }).execute());
  const retry = await waitFor(async () => (await deliveriesIn(store))[2]);
  expect(retry).toMatchObject({ event_id: failed.event_id, attempt: 2, status: "SUCCESS" });
});

test("an endpoint that never answers holds 16 requests, and delays neither another endpoint nor a stop", async () => {
  const store = await installedStore();
  const [silent, lively] = [await startReceiver(never), await startReceiver()];
  await addEndpoint(store.write, baseSettings, lively.url);
  const events = Array.from({ length: 40 }, (_, n) => ({
    event: "signed.success" as const,
    subject: `${n}`,
    data: {},
  }));
  await store.write((db) => appendEvents(db, events));
  const dispatcher = startDispatcher(store, operatorAt(silent.url));

  await waitFor(() => lively.taken().length === 40 && silent.requests.length >= 16);
  await dispatcher.stop();
  expect(silent.requests).toHaveLength(16);
  expect((await deliveriesIn(store)).filter((row) => row.webhook_id === "operator")).toEqual([]);

  silent.behave = () => 200;
  startDispatcher(store, operatorAt(silent.url));
  await waitFor(() => new Set(silent.taken().map(({ id }) => id)).size === 40);
});

test("a log longer than one batch arrives whole, once, and in order for each subject", async () => {
  const store = await installedStore();
  const receiver = await startReceiver();
  const subjects = [..."abcdefghijklmnopqrst"];
  const names = Array.from({ length: 600 }, (_, n) => `${subjects[n % subjects.length]}${n}`);
  await emit(store, ...names);
  startDispatcher(store, operatorAt(receiver.url));

  await waitFor(async () => receiver.taken().length >= 600 && (await deliveriesIn(store)).length === 600);
  const bySubject = (list: string[]) =>
    subjects.map((subject) => list.filter((name) => name.startsWith(subject)));
  expect(bySubject(namesOf(receiver.taken()))).toEqual(bySubject(names));
  expect(await store.db.selectFrom("webhook_queue").selectAll().execute()).toEqual([]);
});

test("writes that fail, before or after their commit, lose and repeat nothing", async () => {
  const store = await installedStore();
  const receiver = await startReceiver();
  const faults: ("before" | "after")[] = [];
  const write: Write = async (work) => {
    const fault = faults.shift();
    if (fault === "before") throw new Error("connection lost");
    const result = await store.write(work);
    if (fault === "after") throw new Error("connection lost");
    return result;
  };
  receiver.behave = () => {
    if (receiver.requests.length === 1) faults.push("before", "after");
    return 200;
  };
  await emit(store, "a1", "a2");
  const { lines } = startDispatcher({ db: store.db, write }, operatorAt(receiver.url));

  await waitFor(async () => receiver.taken().length === 2 && (await deliveriesIn(store)).length >= 2);
  expect(namesOf(receiver.taken())).toEqual(["a1", "a2"]);
  expect(await deliveriesIn(store)).toHaveLength(2);
  expect(lines.filter((line) => line.includes("connection lost"))).toHaveLength(2);
});

test("a former leader, whose writes are refused, sends nothing that is due", async () => {
  const store = await installedStore();
  const receiver = await startReceiver(() => 500);
  let leads = true;
  const write: Write = (work) => (leads ? store.write(work) : Promise.reject(new Error("no longer leads")));
  await emit(store, "a1");
  const settings = { ...operatorAt(receiver.url), webhookRetrySeconds: [3600] };
  const { lines } = startDispatcher({ db: store.db, write }, settings);
  await waitFor(() => lines.length === 1);

  leads = false;
  await store.write((db) => db.updateTable("webhook_queue").set({ due_at: 0 }).execute());
  await waitFor(() => lines.filter((line) => line.includes("no longer leads")).length === 2);
  expect(receiver.requests).toHaveLength(1);
});

test("deleting an endpoint drops its queue, URL and secret, even with a request under way", async () => {
  const store = await installedStore();
  const held: ((status: number) => void)[] = [];
  const doomed = await startReceiver(() => new Promise((resolve) => held.push(resolve)));
  const other = await startReceiver();
  const added = await addEndpoint(store.write, baseSettings, doomed.url);
  await emit(store, "a1", "a2");
  startDispatcher(store, operatorAt(other.url));
  const answer = await waitFor(() => held[0]);

  await store.write((db) => deleteEndpoint(db, added.id));
  answer(500);
  await emit(store, "a3");
  await waitFor(async () => (await deliveriesIn(store)).length === 3);
  expect(doomed.requests).toHaveLength(1);
  expect(await store.db.selectFrom("webhook_queue").selectAll().execute()).toEqual([]);
  expect(await store.db.selectFrom("webhooks").select(["url", "sealed_secret"]).execute()).toEqual(
    Array(2).fill({ url: null, sealed_secret: null }),
  );
});

test("neither the database nor the log holds WEBHOOK_URL or any endpoint's secret", async () => {
  const store = await installedStore();
  const receiver = await startReceiver();
  receiver.setDown(true);
  const { secret } = await addEndpoint(store.write, baseSettings, receiver.url);
  await emit(store, "a1");
  const url = `http://user:hidden-password@127.0.0.1:${receiver.port}/hidden-path?hidden-query`;
  const { lines } = startDispatcher(store, operatorAt(url));
  await waitFor(() => lines.some((line) => line.includes("operator")));
  receiver.setDown(false);
  await waitFor(() => receiver.taken().length === 2);

  const sent = receiver.requests.find(({ path }) => path === "/hidden-path?hidden-query");
  expect(sent?.headers.authorization).toBe(`Basic ${btoa("user:hidden-password")}`);
  const tables = ["webhooks", "webhook_queue", "deliveries"] as const;
  const rows = await Promise.all(tables.map((table) => store.db.selectFrom(table).selectAll().execute()));
  for (const hidden of ["hidden", secret.slice(6), WEBHOOK_SECRET.slice(6)]) {
    expect(JSON.stringify([rows, lines])).not.toContain(hidden);
  }
});

test("an endpoint whose secret does not open fails alone", async () => {
  const store = await installedStore();
  const [operator, added] = [await startReceiver(), await startReceiver()];
  await addEndpoint(store.write, { ...baseSettings, authSecret: new Secret("another secret") }, added.url);
  await emit(store, "a1");
  startDispatcher(store, { ...operatorAt(operator.url), webhookRetrySeconds: [] });

  await waitFor(async () => (await deliveriesIn(store)).length === 2);
  expect((await deliveriesIn(store)).map(({ error }) => error)).toEqual(["unreadable_endpoint", null]);
  expect(added.connections).toBe(0);
});
