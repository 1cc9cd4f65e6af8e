import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { Secret } from "../../../src/core/config/secret.js";
import { appendEvents } from "../../../src/core/events/outbox.js";
import { startApp, type TestApp, W } from "../../support/app.js";
import { startReceiver } from "../../support/receiver.js";
import { waitFor } from "../../support/wait.js";
import { depositRow, emit, namesOf, operatorAt, startDispatcher } from "./harness.js";

const AUTH_SECRET = "the AUTH_SECRET of these routes";
const authSecret = new Secret(AUTH_SECRET);

function start() {
  return startApp({ AUTH_SECRET, WEBHOOK_ALLOW_PRIVATE: "true" });
}

function deliveriesTo(app: TestApp, id: string, count: number) {
  return waitFor(async () => {
    const { data } = await app.get(`/v1/webhooks/${id}/deliveries`);
    return data.length === count && data;
  });
}

test("the event log pages, filters, and always says where to go on from", async () => {
  const app = await start();
  const empty = (await app.get("/v1/events")).body;
  expect([empty.data, empty.meta]).toEqual([[], { nextCursor: "0" }]);

  await emit(app.store, "a1", "b1");
  await app.store.write(async (db) => {
    await db
      .updateTable("installation")
      .set({ counter_floor: 2 ** 52 })
      .execute();
    await appendEvents(db, [{ event: "deposit.success", subject: "a", data: { name: "a2" } }]);
  });
  const first = (await app.get("/v1/events?limit=2&cursor=0")).body;
  const second = (await app.get(`/v1/events?limit=2&cursor=${first.meta.nextCursor}`)).body;
  const third = (await app.get(`/v1/events?cursor=${second.meta.nextCursor}`)).body;
  expect([first, second, third].map(({ data }) => namesOf(data))).toEqual([["a1", "b1"], ["a2"], []]);
  expect(third.meta).toEqual(second.meta);
  await emit(app.store, "b2");

  const names = async (query: string) => namesOf((await app.get(`/v1/events?${query}`)).data);
  expect(await names(`cursor=${third.meta.nextCursor}`)).toEqual(["b2"]);
  expect(await names("order=desc&limit=2")).toEqual(["b2", "a2"]);
  expect(await names("subject=a")).toEqual(["a1", "a2"]);
  expect(await names("event=deposit.pending")).toEqual(["a1", "b1", "b2"]);
  expect(await names("subject=a&event=deposit.pending")).toEqual(["a1"]);
  expect((await app.get("/v1/events?event=deposit")).status).toBe(400);
  expect((await app.get("/v1/events?cursor=x")).code).toBe("invalid_cursor");
});

test("an endpoint is added, delivered to, listed without its secret, and deleted", async () => {
  const [app, receiver] = [await start(), await startReceiver()];
  const added = await app.post("/v1/webhooks", { url: receiver.url });
  const { id, secret } = added.data;
  expect([added.status, added.data.url]).toEqual([201, receiver.url]);
  await emit(app.store, "a1");
  expect((await app.get("/v1/webhooks")).data).toMatchObject([{ id, backlog: 1, lastDelivery: null }]);

  startDispatcher(app.store, { authSecret });
  const [delivery] = await deliveriesTo(app, id, 1);
  const [event] = (await app.get("/v1/events")).data;
  expect(receiver.requests.map(({ body, headers }) => new Webhook(secret).verify(body, headers))).toEqual([
    event,
  ]);
  expect(delivery).toMatchObject({ webhookId: id, eventId: event.id, status: "SUCCESS", statusCode: 200 });
  expect((await app.get("/v1/webhooks")).data).toEqual([
    {
      id,
      url: receiver.url,
      wallets: ["main"],
      events: ["*"],
      createdAt: added.data.createdAt,
      backlog: 0,
      givenUp: 0,
      lastDelivery: delivery,
    },
  ]);

  expect((await app.call("DELETE", `/v1/webhooks/${id}`)).status).toBe(200);
  expect((await app.get("/v1/webhooks")).data).toEqual([]);
  expect((await app.call("DELETE", `/v1/webhooks/${id}`)).status).toBe(404);
  expect((await app.get(`/v1/webhooks/${id}/deliveries`)).status).toBe(404);
});

test("WEBHOOK_URL is listed without its URL, and cannot be deleted", async () => {
  const [app, receiver] = [await start(), await startReceiver()];
  startDispatcher(app.store, operatorAt(receiver.url));
  const listed = await waitFor(async () => (await app.get("/v1/webhooks")).data[0]);
  expect(listed).toMatchObject({ id: "operator", url: null });
  expect(await app.call("DELETE", "/v1/webhooks/operator")).toMatchObject({
    status: 409,
    code: "operator_webhook",
  });
});

test("a malformed or private URL, and a 21st endpoint, are refused", async () => {
  const [guarded, open, { url, port }] = [await startApp(), await start(), await startReceiver()];
  for (const bad of ["", "hook", `ftp://127.0.0.1:${port}/`, `http://user:password@127.0.0.1:${port}/`]) {
    expect(await open.post("/v1/webhooks", { url: bad }), bad).toMatchObject({
      status: 400,
      code: "invalid_url",
    });
  }
  expect((await open.post("/v1/webhooks", { url: url + "x".repeat(2048) })).status).toBe(400);
  expect(await guarded.post("/v1/webhooks", { url })).toMatchObject({ status: 400, code: "private_address" });

  const answers = await Promise.all(Array.from({ length: 21 }, () => open.post("/v1/webhooks", { url })));
  expect(answers.filter(({ status }) => status !== 201).map(({ code }) => code)).toEqual([
    "too_many_webhooks",
  ]);
});

test("an event that was given up can be found and resent, to one endpoint or to all", async () => {
  const [app, broken, sound] = [await start(), await startReceiver(() => 500), await startReceiver()];
  await emit(app.store, "a1");
  const [event] = (await app.get("/v1/events")).data;
  const resend = `/v1/events/${event.id}/resend`;
  expect(await app.post(resend)).toMatchObject({ status: 409, code: "no_webhooks" });

  const { id } = (await app.post("/v1/webhooks", { url: sound.url })).data;
  startDispatcher(app.store, { authSecret, ...operatorAt(broken.url), webhookRetrySeconds: [0] });
  await deliveriesTo(app, "operator", 2);
  const log = async (query: string) => (await app.get(`/v1/webhooks/operator/deliveries?${query}`)).data;
  expect(await log("status=FAILED")).toMatchObject([{ eventId: event.id, attempt: 2, retryAt: null }]);
  expect([(await log(`eventId=${event.id}`)).length, await log("eventId=other")]).toEqual([2, []]);
  expect((await app.get("/v1/webhooks")).data).toMatchObject([{ givenUp: 0 }, { givenUp: 1 }]);

  broken.behave = () => 200;
  const one = await app.post(`${resend}?webhookId=operator`);
  expect([one.status, one.data]).toEqual([202, { eventId: event.id, webhookIds: ["operator"] }]);
  await deliveriesTo(app, "operator", 3);
  expect([broken.taken(), sound.taken()]).toEqual([[event], []]);

  await app.post(resend);
  await Promise.all([deliveriesTo(app, "operator", 4), deliveriesTo(app, id, 1)]);
  expect([broken.taken(), sound.taken()]).toEqual([[event, event], [event]]);
  expect((await app.post("/v1/events/unknown/resend")).status).toBe(404);
  expect((await app.post(`${resend}?webhookId=unknown`)).status).toBe(404);
});

test("a resend never overtakes an earlier event, and repeats one that is under way", async () => {
  const held: ((status: number) => void)[] = [];
  const [app, receiver] = [
    await start(),
    await startReceiver(() => new Promise((resolve) => held.push(resolve))),
  ];
  const { id } = (await app.post("/v1/webhooks", { url: receiver.url })).data;
  await emit(app.store, "a1", "a2");
  const [first, second] = (await app.get("/v1/events")).data;
  await app.post(`/v1/events/${second.id}/resend`);

  startDispatcher(app.store, { authSecret });
  const answer = await waitFor(() => held[0]);
  for (let repeat = 0; repeat < 3; repeat++) await app.post(`/v1/events/${first.id}/resend`);
  receiver.behave = () => 200;
  answer(200);
  await waitFor(async () => (await app.get("/v1/webhooks")).data[0].backlog === 0);
  await deliveriesTo(app, id, 3);
  expect(namesOf(receiver.taken())).toEqual(["a1", "a2", "a1"]);
});

test("a deposit's timeline shows each attempt and what is queued, and a resend brings the retry forward", async () => {
  const [app, receiver] = [await start(), await startReceiver(() => 503)];
  const { address } = (await app.post(`${W}/addresses`)).data;
  await app.store.write((db) =>
    db
      .insertInto("deposits")
      .values(depositRow(1, { id: "a", address: address.toLowerCase() }))
      .execute(),
  );
  await emit(app.store, "a1", "b1", "a2");
  startDispatcher(app.store, { ...operatorAt(receiver.url), webhookRetrySeconds: [3600] });
  await deliveriesTo(app, "operator", 2);

  const [first, second, ...rest] = (await app.get(`${W}/deposits/a/events`)).data;
  expect(first).toMatchObject({
    data: { name: "a1" },
    deliveries: [{ webhookId: "operator", attempt: 1, status: "RETRYING", statusCode: 503 }],
    queued: [{ webhookId: "operator", dueAt: first.deliveries[0].retryAt }],
  });
  expect([second, rest]).toMatchObject([{ deliveries: [], queued: [{ dueAt: null }] }, []]);

  receiver.behave = () => 200;
  await app.post(`/v1/events/${second.id}/resend`);
  await deliveriesTo(app, "operator", 4);
  expect(namesOf(receiver.taken())).toEqual(["a1", "a2"]);
  expect((await app.get(`${W}/deposits/a/events`)).data).toMatchObject([
    { deliveries: [{ status: "RETRYING" }, { status: "SUCCESS", attempt: 2 }], queued: [] },
    { deliveries: [{ status: "SUCCESS" }], queued: [] },
  ]);
  expect((await app.get(`${W}/deposits/b/events`)).status).toBe(404);
});
