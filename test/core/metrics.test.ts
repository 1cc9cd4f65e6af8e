import { expect, test } from "vitest";
import { updateProgress } from "../../src/core/installation/state.js";
import { insertRows } from "../../src/core/store/rows.js";
import { startApp, type TestApp, W } from "../support/app.js";
import { startWorld } from "../support/driving.js";
import { startReceiver } from "../support/receiver.js";
import { waitFor } from "../support/wait.js";
import { depositRow, emit, operatorAt, startDispatcher } from "./webhooks/harness.js";

const DAY_MS = 86_400_000;

/** Each sample by its name and labels, without the prefix. */
async function scrape(app: TestApp) {
  const samples = [...(await app.get("/metrics")).body.matchAll(/^deposit_proxy_(.*) (\S+)$/gm)];
  return Object.fromEntries(samples.map(([, name, value]) => [name, Number(value)]));
}

test("the gauges give the state of the database, in a worker too", async () => {
  const app = await startApp({}, "worker");
  expect(await scrape(app)).toMatchObject({
    blocks_behind: 0,
    'deposits{status="SUCCESS"}': 0,
    'sweeps{status="SUCCESS"}': 0,
    oldest_waiting_sweep_age_seconds: 0,
    webhook_backlog: 0,
  });

  const now = Date.now();
  await app.store.write(async (db) => {
    await updateProgress(db, { head_number: 107, head_changed_at: now - DAY_MS, tank_low: 1 });
    const deposits = ["SUCCESS", "PENDING", "SUCCESS", "FAILED", "SUCCESS", "PENDING"] as const;
    await insertRows(
      db,
      "deposits",
      deposits.map((status, n) => depositRow(n + 1, { status })),
    );
    const sweeps = ["SUCCESS", "PENDING", "WAITING", "WAITING", "FAILED"] as const;
    const same = {
      address: "0x00",
      asset: "native",
      amount: "1",
      gross: "1",
      forced: 0,
      failures: 0,
      burned: "0",
    } as const;
    await insertRows(
      db,
      "sweeps",
      sweeps.map((status, n) => ({
        ...same,
        seq: n + 1,
        id: `${n}`,
        status,
        due_block: 0,
        created_at: now - (9 - n) * DAY_MS,
      })),
    );
  });
  const samples = await scrape(app);
  expect(samples).toMatchObject({
    blocks_behind: 7,
    scanned_block: 100,
    gas_tank_low: 1,
    'deposits{status="PENDING"}': 2,
    'deposits{status="SUCCESS"}': 3,
    'deposits{status="FAILED"}': 1,
    'sweeps{status="WAITING"}': 2,
    'sweeps{status="PENDING"}': 1,
    'sweeps{status="SUCCESS"}': 1,
    'sweeps{status="FAILED"}': 1,
  });
  const days = (name: string) => Math.round((samples[`${name}_age_seconds`] * 1000) / DAY_MS);
  expect(["head", "oldest_waiting_sweep", "oldest_pending_sweep"].map(days)).toEqual([1, 7, 8]);
});

test("the webhook backlog counts queued events and those that no worker has queued yet", async () => {
  const app = await startApp();
  const receiver = await startReceiver(({ event }) => (event.data.name === "a1" ? 500 : undefined));
  await emit(app.store, "a1", "b1", "b2");
  const dispatcher = startDispatcher(app.store, { ...operatorAt(receiver.url), webhookRetrySeconds: [] });
  await waitFor(async () => (await scrape(app)).webhooks_given_up === 1);
  await dispatcher.stop();
  await emit(app.store, "c1");
  expect(await scrape(app)).toMatchObject({ webhook_backlog: 3, webhooks_given_up: 1 });
});

test("requests are timed by route, and no label holds an address or a URL", async () => {
  const app = await startApp();
  const { address } = (await app.post(`${W}/addresses`)).data;
  await app.get(`/status/${address}`);
  await app.get(`/status/${address}`);
  await fetch(`${app.url}/nowhere/${address}`);

  const samples = await scrape(app);
  expect(samples).toMatchObject({
    'http_request_duration_seconds_count{method="GET",route="/status/:txHash",status="200"}': 2,
    'http_request_duration_seconds_count{method="GET",route="unknown",status="404"}': 1,
  });
  expect(Object.keys(samples).join()).not.toMatch(/0x|nowhere|:\/\//);
  expect((await app.get("/metrics")).headers.get("content-type")).toContain("text/plain; version=0.0.4");
});

test("a running service counts its calls to the node, and their errors", async () => {
  const { chain, service } = await startWorld();
  const counts = (outcome: string) =>
    waitFor(async () =>
      new RegExp(`node_calls_total{method="eth_\\w+",outcome="${outcome}"} [1-9]`).test(
        await service.get("/metrics"),
      ),
    );
  await counts("ok");
  await chain.stop();
  await counts("error");
  expect(await service.get("/metrics")).not.toContain(new URL(chain.url).host);
});
