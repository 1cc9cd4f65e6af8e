import { text } from "node:stream/consumers";
import { sql } from "kysely";
import { expect, onTestFinished, test } from "vitest";
import { openStore } from "../../../src/core/store/store.js";
import { exportTable } from "../../../src/deposits/export.js";
import { entryId } from "../../../src/deposits/ledger/movements.js";
import { expectAuditPasses } from "../../support/audit.js";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { startReceiver, WEBHOOK_SECRET } from "../../support/receiver.js";
import type { Env } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { AMOUNT, oddTokenScene } from "./odd-token.js";
import { ETHER, expectCredited, startScene } from "./scene.js";

const DUST_PER_BLOCK = 700;

async function booksOf({ DATABASE_URL = "" }: Env) {
  const store = await openStore(DATABASE_URL);
  onTestFinished(() => store.close());
  return store.db;
}

test("a sweep of more deposits than one write takes is announced in pages, also when it first fails", async () => {
  const chain = await startChain();
  const token = await deploy(chain, "FreezingToken", "USD", 6);
  const scene = await startScene({ chain, env: { TOKENS: `${token.address}:1`, CONFIRMATIONS: "1" } });
  const { service } = scene;
  await chain.pay(scene.tank, ETHER);
  const metadata = { note: "x".repeat(8_000) };
  const address = await service.newAddress({ metadata });
  for (let blocks = 0; blocks < 2; blocks++) {
    await token.mintMany(Array(DUST_PER_BLOCK).fill(address), 1n);
    await scene.tick();
  }
  await token.mint(address, AMOUNT);
  await scene.untilSent(address);
  await scene.backstage(async () => {
    await token.setFrozen(address, true);
    await chain.mine();
    await scene.mine();
    await token.setFrozen(address, false, { gasLimit: 100_000 });
  });

  const db = await booksOf(scene.env);
  const count = 2 * DUST_PER_BLOCK + 1;
  const countEvents = async () =>
    Object.fromEntries(
      (
        await db
          .selectFrom("events")
          .select(["event", db.fn.countAll().as("count")])
          .groupBy("event")
          .execute()
      ).map(({ event, count }) => [event.replace("deposit.", ""), count]),
    );
  await scene.until(async () => (await countEvents())["swept.success"] === count);
  expect(await countEvents()).toEqual({
    pending: count,
    success: count,
    "swept.failed": count,
    "swept.success": count,
  });
  expect(await token.balanceOf(scene.pool)).toBe(AMOUNT + BigInt(count - 1));
  const sweeps = await service.sweeps();
  expect(sweeps.map(({ status, depositIds }) => [status, depositIds.length])).toEqual([
    ["FAILED", count],
    ["SUCCESS", count],
  ]);

  // The events of one statement share their time, so no time has all of them.
  const batches = await db
    .selectFrom("events")
    .select(db.fn.countAll<number>().as("count"))
    .where("event", "=", "deposit.swept.success")
    .groupBy("created_at")
    .execute();
  expect(Math.max(...batches.map((batch) => batch.count))).toBeLessThanOrEqual(250);
  const { longest } = await db
    .selectFrom("events")
    .select(sql<number>`max(length(data))`.as("longest"))
    .executeTakeFirstOrThrow();
  expect(longest).toBeLessThan(1_000);
  expect((await service.get("/v1/events?order=desc&limit=1")).data).toMatchObject([{ data: { metadata } }]);
  await expectAuditPasses(scene.env);
});

test("large metadata reaches a webhook whole", async () => {
  const receiver = await startReceiver();
  const scene = await startScene({ env: { WEBHOOK_URL: receiver.url, WEBHOOK_SECRET } });
  const metadata = { note: 'é\\"'.repeat(1_000) };
  await scene.pay(ETHER, await scene.service.newAddress({ metadata }));
  await scene.tick();
  const [{ body }] = await waitFor(() => receiver.requests.length > 0 && receiver.requests);
  expect(JSON.parse(body)).toEqual((await scene.service.events())[0]);
  expect(JSON.parse(body).data.metadata).toEqual(metadata);
});

test("a payment below MIN_DEPOSIT is booked, swept and in /status, but neither listed nor announced", async () => {
  const { scene, token, payer } = await oddTokenScene();
  await scene.restart(() => {}, { MIN_DEPOSIT: `native:0.5, ${token.address}:2` });
  const { service, chain } = scene;
  const address = await service.newAddress();
  const small = await chain.pay(address, ETHER / 2n - 1n);
  await scene.pay(ETHER / 2n, address);
  const holder = await service.newAddress();
  const { hash } = await payer.payTokens(token.address, [holder, holder], [1_999_999n, 2_000_000n]);
  scene.owed.push({ address: holder, amount: 2_000_000n, token });
  const [, listed] = await scene.settle({
    missing: async (asset) => (asset ? -1_999_999n : 1n - ETHER / 2n),
  });
  await expectCredited(service, scene.owed);
  expect(await service.events()).toHaveLength(6);
  expect(await service.deposits({ hash: small })).toEqual([]);
  expect(await service.get(`/status/${small}`)).toMatchObject({ outHash: expect.stringMatching(/^0x/) });
  await expectAuditPasses(scene.env);

  // The second transfer of its transaction keeps the id that it would have without the setting.
  const holding = { address: holder.toLowerCase(), asset: token.address.toLowerCase() };
  expect(listed.id).toBe(entryId(31337, hash, holding, 1));
  const exported = await text(exportTable(await booksOf(scene.env), "deposits", "jsonl", () => {}));
  expect(exported.trim().split("\n")).toHaveLength(4);
});
