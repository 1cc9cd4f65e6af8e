import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { Secret } from "../../../src/core/config/secret.js";
import { appendEvents } from "../../../src/core/events/outbox.js";
import { setOperatorEndpoint } from "../../../src/core/webhooks/endpoints.js";
import { queueEarly } from "../../../src/core/webhooks/intake.js";
import { startApp } from "../../support/app.js";
import { startReceiver, WEBHOOK_SECRET } from "../../support/receiver.js";
import { waitFor } from "../../support/wait.js";
import { emit, namesOf, OPERATOR_SETTINGS, startDispatcher } from "./harness.js";

const AUTH_SECRET = "the AUTH_SECRET of these routes";
const authSecret = new Secret(AUTH_SECRET);

const start = (more = {}) => startApp({ AUTH_SECRET, WEBHOOK_ALLOW_PRIVATE: "true", ...more });
const backlogs = async (app) => (await app.get("/v1/webhooks")).data.map(({ backlog }) => backlog);
const drained = (app) => waitFor(async () => (await backlogs(app)).every((backlog) => backlog === 0));

test("an endpoint gets only the events that it names, in order or early, and by a resend", async () => {
  const [app, some, all] = [await start(), await startReceiver(), await startReceiver()];
  const events = ["deposit.swept.*", "deposit.success"];
  const { id } = (await app.post("/v1/webhooks", { url: some.url, events })).data;
  const other = (await app.post("/v1/webhooks", { url: all.url })).data;
  const names = ["deposit.pending", "deposit.success", "deposit.swept.success", "gas-tank.low"];
  const write = () =>
    app.store.write((db) =>
      appendEvents(
        db,
        names.map((event) => ({ event, subject: "a", data: {} })),
      ),
    );
  await write();
  expect(await backlogs(app)).toEqual([2, 4]);
  await app.store.write((db) => queueEarly(db, id, 0));
  expect(await backlogs(app)).toEqual([2, 4]);
  await write();

  startDispatcher(app.store, { authSecret });
  await drained(app);
  const chosen = ["deposit.success", "deposit.swept.success"];
  expect(some.taken().map(({ event }) => event)).toEqual([...chosen, ...chosen]);
  expect(all.taken()).toHaveLength(8);

  const [pending] = (await app.get("/v1/events")).data;
  expect((await app.get(`/v1/events/${pending.id}`)).data).toEqual(pending);
  expect((await app.get("/v1/events/unknown")).status).toBe(404);
  expect((await app.post(`/v1/events/${pending.id}/resend`)).data.webhookIds).toEqual([other.id]);
  expect((await app.post(`/v1/events/${pending.id}/resend?webhookId=${id}`)).code).toBe("no_webhooks");
});

test("a filter that fits no event is refused", async () => {
  const [app, { url }] = [await start(), await startReceiver()];
  for (const events of [
    [],
    ["deposit"],
    ["deposits.*"],
    ["dep*"],
    ["deposit.*", ""],
    ["deposit.success,*"],
    "deposit.*",
  ])
    expect((await app.post("/v1/webhooks", { url, events })).status, String(events)).toBe(400);
  expect((await app.get("/v1/webhooks")).data).toEqual([]);
});

test("a second endpoint with the same URL is added, with a warning", async () => {
  const [{ url }, operator] = [await startReceiver(), await startReceiver()];
  const app = await start({ WEBHOOK_URL: operator.url, WEBHOOK_SECRET });
  const add = async (url: string) => (await app.post("/v1/webhooks", { url })).data;
  const first = await add(url);
  expect(first.warning).toBeNull();
  expect((await add(url.replace("http", "HTTP"))).warning).toContain(first.id);
  expect((await add(operator.url)).warning).toContain("operator");
});

test("a test event is signed, goes to one endpoint alone, and leaves nothing behind", async () => {
  const [app, tested, other] = [await start(), await startReceiver(), await startReceiver()];
  const { id, secret } = (await app.post("/v1/webhooks", { url: tested.url, events: ["signed.*"] })).data;
  await app.post("/v1/webhooks", { url: other.url });
  const tryIt = async () => (await app.post(`/v1/webhooks/${id}/test`)).data;

  const result = await tryIt();
  expect(result).toMatchObject({ delivered: true, statusCode: 200, error: null });
  expect(tested.requests.map(({ body, headers }) => new Webhook(secret).verify(body, headers))).toMatchObject(
    [{ id: result.eventId, event: "webhook.test", data: { webhookId: id } }],
  );
  tested.behave = () => 401;
  expect(await tryIt()).toMatchObject({ delivered: false, statusCode: 401 });
  expect([other.requests, await backlogs(app), (await app.get("/v1/events")).data]).toEqual([[], [0, 0], []]);

  const guarded = await startApp({ ...app.env, WEBHOOK_ALLOW_PRIVATE: "false" });
  expect((await guarded.post(`/v1/webhooks/${id}/test`)).data.error).toBe("private_address");
  await app.store.write((db) => setOperatorEndpoint(db, OPERATOR_SETTINGS));
  expect((await app.post("/v1/webhooks/operator/test")).code).toBe("operator_webhook");
});

test("a resend from a time brings what was taken, given up or waiting, and nothing older", async () => {
  const [app, receiver] = [await start(), await startReceiver()];
  const { id } = (await app.post("/v1/webhooks", { url: receiver.url })).data;
  await emit(app.store, "a1", "b1");
  // As after `recover`.
  await app.store.write((db) =>
    db
      .updateTable("installation")
      .set({ counter_floor: 2 ** 52 })
      .execute(),
  );
  await emit(app.store, "c1", "d1");
  // The clock was wrong for c1.
  for (const [subject, day] of Object.entries({ a: 1, b: 2, c: -9999, d: 4 }))
    await app.store.write((db) =>
      db
        .updateTable("events")
        .set({ created_at: Date.UTC(2026, 0, day) })
        .where("subject", "=", subject)
        .execute(),
    );
  receiver.behave = ({ event }) => (event.data.name === "c1" ? 500 : 200);
  const first = startDispatcher(app.store, { authSecret, webhookRetrySeconds: [] });
  await drained(app);
  await first.stop();
  receiver.behave = () => 500;
  await emit(app.store, "e1");
  startDispatcher(app.store, { authSecret, webhookRetrySeconds: [3600] });
  await waitFor(async () => (await app.get(`/v1/webhooks/${id}/deliveries?status=RETRYING`)).data[0]);

  receiver.behave = () => 200;
  async function resend(from: string) {
    receiver.requests.length = 0;
    expect((await app.post(`/v1/webhooks/${id}/resend`, { from })).status).toBe(202);
    await drained(app);
    return [...new Set(namesOf(receiver.taken()))].sort();
  }
  expect(await resend("2026-01-02")).toEqual(["b1", "c1", "d1", "e1"]);
  expect(await resend("2026-01-02T01:00:00.001+01:00")).toEqual(["d1", "e1"]);
  expect(await resend("2020-01-01")).toEqual(["a1", "b1", "c1", "d1", "e1"]);
  expect(await resend("9999-01-01")).toEqual([]);
  for (const from of ["", "yesterday", "2026-02-30", "2026-13-01", "2026-01-02T10:00:00", "1767225600"])
    expect((await app.post(`/v1/webhooks/${id}/resend`, { from })).status, from).toBe(400);
});
