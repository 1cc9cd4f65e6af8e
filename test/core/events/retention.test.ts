import { expect, onTestFinished, test } from "vitest";
import { appendEvents } from "../../../src/core/events/outbox.js";
import { openStore } from "../../../src/core/store/store.js";
import { startChain } from "../../support/chain.js";
import { HOUR_MS, shiftClock, YEAR_MS } from "../../support/clock.js";
import { caughtUp, mineUntilSwept } from "../../support/driving.js";
import { startReceiver, WEBHOOK_SECRET } from "../../support/receiver.js";
import { type Env, settingsFor, startService } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { emit, namesOf } from "../webhooks/harness.js";

const DAY_MS = 24 * HOUR_MS;

async function start(overrides: Env = {}) {
  const chain = await startChain();
  const env = await settingsFor(chain, { RETAIN_DAYS: "30", ...overrides });
  const world = {
    chain,
    service: await startService(env),
    store: await openStore(env.DATABASE_URL),
    /** Lets days pass for our clock, and by default for the chain's. A worker looks for old events when it starts. */
    async restartAfter(days: number, { onChain = true } = {}) {
      await world.service.stop();
      shiftClock(days * DAY_MS);
      if (onChain) await chain.rpc("evm_mine", Math.floor(Date.now() / 1000));
      world.service = await startService(env);
      for (const _step of [1, 2]) await chain.mine().then(() => caughtUp(chain, world.service));
    },
    count: async (table: "events" | "event_lanes" | "lanes" | "event_metadata" | "deliveries") =>
      (await world.store.db.selectFrom(table).selectAll().execute()).length,
  };
  onTestFinished(() => world.store.close());
  return world;
}

test("old events go with all that was stored for them, deposits stay, and no position comes twice", async () => {
  const receiver = await startReceiver();
  const world = await start({ WEBHOOK_URL: receiver.url, WEBHOOK_SECRET });
  const { chain, store, count } = world;
  const deliveriesFrom = (cursor = "") =>
    world.service.get(`/v1/webhooks/operator/deliveries${cursor && `?cursor=${cursor}`}`);
  await chain.pay(await world.service.newAddress({ metadata: { note: "x".repeat(2_000) } }), 10n ** 18n);
  const deposits = await mineUntilSwept(chain, world.service, 1);
  await waitFor(async () => (await count("deliveries")) === 3);
  expect(await count("event_metadata")).toBe(1);
  const [first, all] = [await world.service.get("/v1/events?limit=1"), await world.service.get("/v1/events")];

  await world.restartAfter(29);
  expect(await count("events")).toBe(3);
  await world.restartAfter(31);
  for (const table of ["events", "event_lanes", "lanes", "event_metadata", "deliveries"] as const)
    expect(await count(table), table).toBe(0);
  expect(await world.service.deposits()).toMatchObject([{ id: deposits[0].id, status: "SUCCESS" }]);
  expect(await world.service.request("GET", `/v1/events?cursor=${first.meta.nextCursor}`)).toMatchObject({
    status: 410,
    body: { code: "cursor_expired" },
  });
  expect((await world.service.request("POST", `/v1/events/${first.data[0].id}/resend`)).status).toBe(404);
  const fresh = await world.service.get("/v1/events");

  await emit(store, "a");
  for (const { meta } of [all, fresh])
    expect(namesOf((await world.service.get(`/v1/events?cursor=${meta.nextCursor}`)).data)).toEqual(["a"]);
  await waitFor(async () => (await deliveriesFrom("3")).data.length === 1);
});

test("an event that an endpoint still waits for stays, and is delivered", async () => {
  const receiver = await startReceiver(({ event }) => (event.data.name === "a1" ? 500 : 200));
  const world = await start({
    WEBHOOK_URL: receiver.url,
    WEBHOOK_SECRET,
    WEBHOOK_RETRY_SECONDS: Array(20)
      .fill(30 * 86_400)
      .join(),
  });
  await emit(world.store, "a1", "a2", "b1");
  await waitFor(async () => (await world.count("deliveries")) === 2);
  await world.restartAfter(31);
  const kept = await world.store.db
    .selectFrom("events")
    .select(["id", "subject"])
    .orderBy("position")
    .execute();
  expect(kept.map(({ subject }) => subject)).toEqual(["a", "a"]);

  expect(namesOf(await world.service.events())).toEqual(["a1", "a2"]);
  receiver.behave = () => 200;
  await world.service.post(`/v1/events/${kept[0].id}/resend`);
  await waitFor(() => namesOf(receiver.taken()).includes("a2"));
});

test("a consumer with a filter keeps its place while it keeps asking, however many events are dropped", async () => {
  const world = await start();
  const names = Array.from({ length: 1_200 }, (_, index) => `a${index}`);
  await emit(world.store, ...names);
  const { meta } = await world.service.get("/v1/events?event=gas-tank.low");
  await world.restartAfter(31);
  await waitFor(async () => (await world.count("events")) === 0);
  await world.store.write((db) =>
    appendEvents(db, [
      {
        event: "gas-tank.low",
        subject: "gas-tank",
        data: { address: `0x${"1".repeat(40)}`, balance: "0", needed: "1" },
      },
    ]),
  );
  expect(
    (await world.service.get(`/v1/events?event=gas-tank.low&cursor=${meta.nextCursor}`)).data,
  ).toHaveLength(1);
});

test("a clock that is wrong drops nothing", async () => {
  const world = await start();
  await emit(world.store, "now");
  shiftClock(-YEAR_MS);
  await emit(world.store, "dated last year");
  await world.restartAfter(0, { onChain: false });
  await world.restartAfter(365, { onChain: false });
  expect(await world.count("events")).toBe(2);
});

test("an event that is dated in the future stays, and keeps no other", async () => {
  const world = await start();
  shiftClock(YEAR_MS);
  await emit(world.store, "dated next year");
  shiftClock(0);
  await emit(world.store, "now");
  await world.restartAfter(31);
  expect(namesOf(await world.service.events())).toEqual(["dated next year"]);
});
