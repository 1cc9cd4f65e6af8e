import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { deploymentCall, flushCall } from "../../../src/experimental/factory.js";
import { expectAuditPasses } from "../../support/audit.js";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { temporaryDatabase, temporaryFolder } from "../../support/database.js";
import { mineUntil, mineUntilSwept, startWorld } from "../../support/driving.js";
import { on, times } from "../../support/fault-proxy.js";
import { W } from "../../support/http-client.js";
import { diagnose, lower, recoverWith } from "../../support/operator.js";
import { startService, type TestService, walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { ETHER, GWEI, type Scene, startScene } from "../reliability/scene.js";

const hold = (service: TestService, id: string) => service.request("POST", `${W}/deposits/${id}/hold`);
const release = (service: TestService, id: string) => service.request("DELETE", `${W}/deposits/${id}/hold`);
const depositOf = async (service: TestService, hash: string) => (await service.deposits({ hash }))[0];
const eventsOf = async (service: TestService, subject: string) =>
  (await service.events({ subject })).map(({ event, data }) => `${event}${data.held ? " (held)" : ""}`);

async function payAndHold(scene: Scene, amount: bigint, to?: string) {
  const { address, hash } = await scene.pay(amount, to);
  const { id } = await scene.until(() => depositOf(scene.service, hash));
  expect(await hold(scene.service, id)).toMatchObject({
    status: 200,
    body: { data: { held: true, holdReason: "request" } },
  });
  return { address, hash, id };
}

const untilSwept = (scene: Scene, hash: string) =>
  scene.until(async () => (await depositOf(scene.service, hash))?.sweep?.status === "SUCCESS");

test("a held deposit stays whole through other sweeps, repricing, a reorg and a restart, until it is released", async () => {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "T", 6);
  const scene = await startScene({ chain, env: { TOKENS: `${token.address}:1`, BUMP_AFTER_BLOCKS: "1" } });
  await chain.pay(scene.tank, ETHER);
  const { address, hash, id } = await payAndHold(scene, 5n * ETHER);

  scene.mempool.minable = () => false;
  const other = await scene.pay(ETHER, address);
  await scene.untilSent(address);
  scene.baseFee = 30n * GWEI;
  await scene.until(() => scene.mempool.offeredBy(address).length > 1);
  scene.mempool.minable = () => true;
  await scene.until(async () => (await depositOf(scene.service, other.hash)).sweep?.confirmations);
  expect(await chain.balance(address)).toBe(5n * ETHER);
  await scene.backstage(() => chain.rpc("anvil_reorg", 1, []));
  scene.baseFee = GWEI;
  await scene.restart(() => {});
  await untilSwept(scene, other.hash);
  expect(await chain.balance(address)).toBe(5n * ETHER);

  // A token's sweep takes its gas from the tank, although the address has plenty of coin.
  await untilSwept(scene, (await token.mint(address, 9_000_000n)).hash);
  expect(await chain.balance(address)).toBeGreaterThanOrEqual(5n * ETHER);
  expect((await scene.service.request("POST", `${W}/sweeps`, { address })).body.code).toBe(
    "nothing_to_sweep",
  );
  expect(await scene.service.deposits({ held: "true" })).toMatchObject([
    { id, status: "SUCCESS", sweep: null },
  ]);
  expect(await scene.service.deposits({ held: "false" })).toHaveLength(2);
  expect((await scene.service.get(`${W}/summary`)).data).toMatchObject({
    heldDeposits: 1,
    assets: [{ held: { amount: "5" } }, {}],
  });
  expect(await scene.service.get("/metrics")).toContain("deposit_proxy_deposits_held 1");
  expect((await expectAuditPasses(scene.env)).totals[0].held).toBe(`${5n * ETHER}`);

  expect((await release(scene.service, id)).body.data).toMatchObject({
    held: false,
    sweep: { status: "WAITING" },
  });
  await untilSwept(scene, hash);
  expect(await chain.balance(scene.pool)).toBeGreaterThan((599n * ETHER) / 100n);
  expect(await eventsOf(scene.service, id)).toEqual([
    "deposit.pending",
    "deposit.held (held)",
    "deposit.success (held)",
    "deposit.released",
    "deposit.swept.success",
  ]);
  expect((await hold(scene.service, id)).body).toMatchObject({ statusCode: 409, code: "sweep_signed" });
});

test("a hold or a release that arrives while a sweep is being signed wins, and a later hold gets 409", async () => {
  const scene = await startScene();
  const { service, chain } = scene;
  /** The worker has read the books by then, and has signed nothing yet. */
  const whileSigning = (act: () => Promise<unknown>) =>
    scene.proxy.use(
      on(
        "eth_estimateGas",
        times(1, (_call, next) => act().then(() => next())),
      ),
    );
  const answers: number[] = [];

  const { address, hash } = await scene.pay(ETHER);
  const { id } = await scene.until(() => depositOf(service, hash));
  whileSigning(async () => answers.push((await hold(service, id)).status));
  await scene.tick(4);
  expect([answers, scene.mempool.offeredBy(address)]).toEqual([[200], []]);
  expect(await service.sweeps()).toMatchObject([{ status: "FAILED", reason: "held", depositIds: [] }]);

  whileSigning(async () => answers.push((await release(service, id)).status));
  scene.mempool.minable = () => false;
  await scene.pay(2n * ETHER, address);
  await scene.untilSent(address);
  expect([...answers, (await hold(service, id)).status]).toEqual([200, 200, 409]);
  scene.mempool.minable = () => true;
  await scene.settle();
  expect([await chain.balance(address), scene.mempool.offeredBy(address).length]).toEqual([0n, 1]);
});

test("a deposit cannot be held while bytes that were given up may still move it", async () => {
  const scene = await startScene({ env: { AUTO_SWEEP: "false" } });
  const { service, chain } = scene;
  const first = await scene.pay(ETHER);
  await scene.tick(2);
  await scene.pay(ETHER, first.address);
  await scene.tick(2);
  scene.mempool.minable = () => false;
  await service.post(`${W}/sweeps`, {});
  // Takes the second payment, so that the sweep of both is given up. Its bytes are valid with any new payment.
  await scene.backstage(() => chain.rpc("anvil_reorg", 2, []));
  scene.baseFee = 1000n * GWEI;
  await scene.until(async () => (await service.sweeps())[0].reason === "reorged");
  const { id, sweep } = await depositOf(service, first.hash);
  const status = (await hold(service, id)).status;
  expect([sweep?.id === (await service.sweeps())[0].id, status]).toEqual([false, 409]);
});

test("a hold keeps all of a forwarder, and outlasts a stranger's flush and its reorg", async () => {
  const scene = await startScene({ env: { ADDRESS_KIND: "forwarder" } });
  const { service, chain } = scene;
  await chain.pay(scene.tank, ETHER);
  const { address, hash, id } = await payAndHold(scene, ETHER);
  await scene.pay(2n * ETHER, address);
  await scene.untilWaiting(address, "address_held");
  await service.post(`${W}/sweeps`, {});
  await scene.tick(3);
  expect(await chain.balance(address)).toBe(3n * ETHER);

  await chain.send({ ...deploymentCall(lower(scene.pool)), gas: 3_000_000n });
  await scene.tick();
  await chain.send({
    ...flushCall(lower(scene.pool), "native", [lower(walletOf(scene.env, 0).address)]),
    gas: 500_000n,
  });
  await scene.tick();
  expect(await depositOf(service, hash)).toMatchObject({ held: true, sweep: { status: "PENDING" } });
  expect((await expectAuditPasses(scene.env)).unchecked.join()).toContain(
    "held deposits that reached the pool",
  );
  await scene.backstage(() => chain.rpc("anvil_reorg", 1, []));
  await scene.tick(4);
  expect(await chain.balance(address)).toBe(3n * ETHER);
  expect(await depositOf(service, hash)).toMatchObject({ held: true, sweep: null });

  await release(service, id);
  await scene.settle();
});

test("a list holds its senders' deposits, dust too, and those with no known sender", async () => {
  const BLOCKED_SENDERS_FILE = join(temporaryFolder(), "blocked.csv");
  writeFileSync(BLOCKED_SENDERS_FILE, "Address\r\n");
  const { chain, env, service } = await startWorld({ BLOCKED_SENDERS_FILE, MIN_DEPOSIT: "native:0.01" });
  const from = (await chain.provider.getSigner(1)).address;
  const address = await service.newAddress();
  await chain.send({ from, to: address, value: ETHER });
  await mineUntilSwept(chain, service, 1);

  writeFileSync(BLOCKED_SENDERS_FILE, `\uFEFFOur list\r\nName,Address\r\nMixer,${from.toUpperCase()}\r\n`);
  const dust = await chain.send({ from, to: address, value: 5n });
  await waitFor(() => depositOf(service, dust));
  rmSync(BLOCKED_SENDERS_FILE);
  await chain.send({ from, to: address, value: 2n * ETHER });
  const clean = await chain.pay(address, 3n * ETHER);
  await mineUntil(chain, service, async () => (await depositOf(service, clean))?.sweep?.status === "SUCCESS");
  expect(await chain.balance(address)).toBe(2n * ETHER + 5n);
  await chain.rpc("anvil_setBalance", await service.newAddress(), "0xde0b6b3a7640000");
  await mineUntil(chain, service, async () => (await service.deposits())[4]?.status === "SUCCESS");

  const reasons = (await service.deposits()).map(({ holdReason }) => holdReason);
  expect(reasons).toEqual([null, "blocked_sender", "blocked_sender", null, "unknown_sender"]);
  expect(await eventsOf(service, (await depositOf(service, dust)).id)).toEqual([
    "deposit.pending (held)",
    "deposit.held (held)",
    "deposit.success (held)",
  ]);
  expect((await service.get(`${W}/summary`)).data.senderListProblem).toContain("ENOENT");
  expect(await service.get("/metrics")).toContain("deposit_proxy_blocked_senders_unreadable 1");
  expect(service.logs.filter((line) => line.includes("the last good one stays in force"))).toHaveLength(1);
  expect((await diagnose(env)).checks).toContainEqual(
    expect.objectContaining({ check: "blocked senders", status: "fail" }),
  );
  await expect(startService(env)).rejects.toThrow("BLOCKED_SENDERS_FILE cannot be read");
});

test("recover holds what a sweep went around, names what else it would sweep, and holds that on request", async () => {
  const scene = await startScene();
  const around = await payAndHold(scene, ETHER);
  await untilSwept(scene, (await scene.pay(5n * ETHER, around.address)).hash);
  const released = await payAndHold(scene, 2n * ETHER);
  await untilSwept(scene, (await scene.pay(7n * ETHER, released.address)).hash);
  await release(scene.service, released.id);
  await untilSwept(scene, released.hash);
  const alone = await payAndHold(scene, 3n * ETHER);
  await scene.tick(2);
  const booksOf = async () =>
    (await scene.service.deposits()).map(({ id, held, sweep }) => [id, held, sweep?.hash]);
  const booked = await booksOf();

  const env = { ...scene.env, DATABASE_URL: await temporaryDatabase() };
  await scene.restart(async () => {
    const options = { fromBlock: 0, count: 5 };
    const report = await recoverWith(env, options);
    expect(report).toMatchObject({ ok: true, held: 1, unsweptCount: 1, unswept: [{ id: alone.id }] });
    expect(report.notes[0]).toContain("--hold-unswept");
    expect(await recoverWith(env, { ...options, holdUnswept: true })).toMatchObject({
      held: 2,
      unsweptCount: 0,
    });
  }, env);
  await scene.tick(4);
  expect(await booksOf()).toEqual(booked);
  expect(await scene.chain.balance(around.address)).toBe(ETHER);
  await expectAuditPasses(env);
});
