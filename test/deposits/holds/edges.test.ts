import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { creditSurplus, holdSurplus } from "../../../src/deposits/credits/surpluses.js";
import { startChain } from "../../support/chain.js";
import { temporaryDatabase, temporaryFolder } from "../../support/database.js";
import { on, times } from "../../support/fault-proxy.js";
import { W } from "../../support/http-client.js";
import { lower, open, recoverWith } from "../../support/operator.js";
import { ETHER, type Scene, startScene } from "../reliability/scene.js";

const depositOf = async (scene: Scene, hash: string) => (await scene.service.deposits({ hash }))[0];
const untilSwept = (scene: Scene, hash: string) =>
  scene.until(async () => (await depositOf(scene, hash))?.sweep?.status === "SUCCESS");

async function payAndHold(scene: Scene, amount: bigint, to?: string) {
  const { address, hash } = await scene.pay(amount, to);
  const { id } = await scene.until(() => depositOf(scene, hash));
  await scene.service.post(`${W}/deposits/${id}/hold`);
  return { address, hash, id };
}

async function booksOf(scene: Scene) {
  return (await scene.service.deposits()).map(({ id, held, sweep }) => [id, held, sweep?.hash]);
}

async function expectRecoveredAlike(scene: Scene) {
  const booked = await booksOf(scene);
  const env = { ...scene.env, DATABASE_URL: await temporaryDatabase() };
  await scene.restart(() => recoverWith(env, { fromBlock: 0, count: 3 }), env);
  expect(await booksOf(scene)).toEqual(booked);
}

test("recover keeps a blocked sender's deposit held where it is smaller than a few fees", async () => {
  const chain = await startChain();
  const from = (await chain.provider.getSigner(1)).address;
  const BLOCKED_SENDERS_FILE = join(temporaryFolder(), "blocked.txt");
  writeFileSync(BLOCKED_SENDERS_FILE, from);
  const scene = await startScene({ chain, env: { BLOCKED_SENDERS_FILE } });
  const address = await scene.service.newAddress();
  await chain.send({ from, to: address, value: 10n ** 13n });
  await untilSwept(scene, (await scene.pay(ETHER, address)).hash);

  await expectRecoveredAlike(scene);
  await untilSwept(scene, (await scene.pay(ETHER, address)).hash);
  expect(await chain.balance(address)).toBe(10n ** 13n);
});

test("recover finds the deposit that a sweep of many went around", async () => {
  const scene = await startScene();
  const { address } = await payAndHold(scene, (11n * ETHER) / 2n);
  let last = "";
  for (let count = 0; count < 14; count++) last = (await scene.pay(undefined, address)).hash;
  await untilSwept(scene, last);
  await expectRecoveredAlike(scene);
});

test("a hold on a deposit that was stolen keeps no later one from the pool", async () => {
  const scene = await startScene({ env: { AUTO_SWEEP: "false" } });
  const { address, hash } = await scene.pay(ETHER);
  await scene.untilWaiting(address, "auto_sweep_off");
  await scene.chain.rpc("anvil_setBalance", address, "0x0");
  await scene.tick(4);
  await scene.restart(() => {}, { AUTO_SWEEP: "true" });
  const { id } = await scene.until(async () => {
    const deposit = await depositOf(scene, hash);
    return deposit.sweep?.reason === "nothing_left" ? deposit : undefined;
  });
  await scene.service.post(`${W}/deposits/${id}/hold`);
  await untilSwept(scene, (await scene.pay(ETHER / 2n, address)).hash);

  await scene.chain.rpc("anvil_setBalance", address, `0x${ETHER.toString(16)}`);
  await scene.until(async () => (await depositOf(scene, hash)).sweep === null);
  await scene.tick(3);
  expect(await scene.chain.balance(address)).toBe(ETHER);
  await scene.service.request("DELETE", `${W}/deposits/${id}/hold`);
  await untilSwept(scene, hash);
});

test("a surplus that is credited and held while its forwarder's flush is being signed stops that flush", async () => {
  const scene = await startScene({ env: { ADDRESS_KIND: "forwarder" } });
  await scene.chain.pay(scene.tank, ETHER);
  await untilSwept(scene, (await scene.pay(ETHER)).hash);
  const { address } = await scene.pay(ETHER);
  const { store } = await open(scene.env);
  async function credit() {
    const { number, hash } = await scene.chain.rpc("eth_getBlockByNumber", "latest", false);
    const holding = { address: lower(address), asset: "native" } as const;
    await scene.chain.rpc("anvil_setBalance", address, `0x${(ETHER + 5n).toString(16)}`);
    await store.write(async (db) => {
      const surplus = await holdSurplus(db, { number: Number(number), hash }, holding, 5n, "sweep_in_doubt");
      await creditSurplus(db, surplus?.id ?? "", "5", { blocked: new Set() });
    });
  }
  scene.proxy.use(
    on(
      "eth_estimateGas",
      times(1, (_call, next) => credit().then(() => next())),
    ),
  );
  await scene.tick(5);
  await store.close();
  expect(await scene.chain.balance(address)).toBe(ETHER + 5n);
});
