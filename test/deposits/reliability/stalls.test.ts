import { expect, test } from "vitest";
import { insertRows } from "../../../src/core/store/rows.js";
import { openStore } from "../../../src/core/store/store.js";
import { startApp } from "../../support/app.js";
import { W } from "../../support/http-client.js";
import { diagnose } from "../../support/operator.js";
import { refusing, startTokenScene } from "./refusing.js";
import { GWEI, startScene } from "./scene.js";

test("a refusal shows on the sweep, in the summary, the metrics and doctor, and revises its deposit once", async () => {
  const scene = await startScene({ env: { BUMP_AFTER_BLOCKS: "50" } });
  const { service } = scene;
  let count = 0;
  const fault = scene.proxy.use(refusing(() => `transaction underpriced, for the ${++count}th time`));
  const { address } = await scene.pay();
  await scene.untilWaiting(address, "refused");
  const before = await scene.depositTo(address);
  await scene.tick(2);
  expect((await scene.depositTo(address))?.revision).toBe(before?.revision);

  const detail = `node 1, eth_sendRawTransaction: transaction underpriced, for the ${count}th time`;
  expect(await service.sweeps()).toMatchObject([{ status: "PENDING", reason: "refused", detail }]);
  expect((await service.get(`${W}/summary`)).data.stalled).toMatchObject([
    { reason: "refused", count: 1, detail, needsAttention: true },
  ]);
  expect(await service.get("/metrics")).toContain('sweeps_by_reason{status="PENDING",reason="refused"} 1');
  expect((await diagnose(scene.env)).checks.filter(({ check }) => check === "sweeps")).toMatchObject([
    { status: "fail", detail: expect.stringContaining(detail) },
  ]);

  fault.remove();
  await scene.untilSent(address);
  expect(await service.sweeps()).toMatchObject([{ status: "PENDING", reason: null, detail: null }]);
  await scene.settle();
});

test("a sweep that is accepted but not mined says so, or names the limit that holds its price down", async () => {
  const scene = await startScene({ env: { BUMP_AFTER_BLOCKS: "2" } });
  scene.mempool.minable = () => false;
  const [large, small] = [await scene.pay(), await scene.pay(4n * 21_000n * 2n * GWEI + 1n)];
  await scene.untilWaiting(small.address, "fee_too_high");
  expect((await scene.depositTo(large.address))?.sweep).toMatchObject({ status: "PENDING", reason: null });
  await scene.untilWaiting(large.address, "not_mined");
  scene.mempool.minable = () => true;
  await scene.settle();
  expect((await scene.service.sweeps()).map(({ reason, detail }) => reason ?? detail)).toEqual([null, null]);
});

test("sweeps that wait for a refused top-up, or behind it, name that refusal", async () => {
  const { scene, payTokens } = await startTokenScene({ BUMP_AFTER_BLOCKS: "50" });
  const fault = scene.proxy.use(
    refusing(({ from, nonce }) => from === scene.tank && nonce === 0 && "underpriced"),
  );
  await payTokens("key");
  const [forwarder = ""] = await payTokens("forwarder");
  await scene.untilWaiting(forwarder, "gas_tank_stuck");
  const stuck = {
    reason: "gas_tank_stuck",
    detail: expect.stringMatching(/nonce 0: refused: .*underpriced/),
  };
  expect(await scene.service.sweeps()).toMatchObject([stuck, stuck]);
  fault.remove();
  await scene.settle();
});

test("a flush says that the tank cannot pay its repricing, and then that the pool has changed", async () => {
  const { scene, payTokens } = await startTokenScene();
  scene.mempool.minable = ({ nonce }) => nonce === 0;
  const [address = ""] = await payTokens("forwarder");
  await scene.until(async () => (await scene.depositTo(address))?.sweep?.status === "PENDING");
  await scene.chain.rpc("anvil_setBalance", scene.tank, "0x1");
  await scene.untilWaiting(address, "gas_tank_empty");

  const store = await openStore(scene.env.DATABASE_URL);
  await store.write((db) =>
    db
      .updateTable("installation")
      .set({ pool: `0x${"22".repeat(20)}` })
      .execute(),
  );
  await store.close();
  await scene.untilWaiting((await scene.pay()).address, "pool_changed");
  expect(await scene.service.sweeps()).toMatchObject([
    { status: "PENDING", reason: "pool_changed" },
    { status: "WAITING", reason: "pool_changed" },
  ]);
});

test("a page of sweeps ends early rather than list more than 10,000 deposits", async () => {
  const app = await startApp();
  const sizes = [1, 10_001, 2, 3];
  const usual = {
    address: `0x${"11".repeat(20)}`,
    asset: "native",
    status: "WAITING",
    amount: "1",
    gross: "1",
  };
  const counters = { forced: 0, failures: 0, burned: "0", due_block: 0, created_at: 0 };
  await app.store.write(async (db) => {
    for (const [position, size] of sizes.entries()) {
      const id = `s${position}`;
      await insertRows(db, "sweeps", [{ ...usual, ...counters, seq: position + 1, id }]);
      await insertRows(
        db,
        "sweep_deposits",
        Array.from({ length: size }, (_, n) => ({ sweep_id: id, deposit_id: `${n}` })),
      );
    }
  });
  const pages: number[][] = [];
  for (let query = ""; pages.length === 0 || query; ) {
    const { data, meta } = (await app.get(`${W}/sweeps${query}`)).body;
    pages.push(data.map(({ depositIds }) => depositIds.length));
    query = meta.nextCursor ? `?cursor=${meta.nextCursor}` : "";
  }
  expect(pages).toEqual([[1], [10_001], [2, 3]]);
});
