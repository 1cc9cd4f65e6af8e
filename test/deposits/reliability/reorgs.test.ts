import { expect, test } from "vitest";
import { randomAddress, startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { noTraces } from "../../support/fault-proxy.js";
import { waitFor } from "../../support/wait.js";
import { ETHER, type Scene, startScene } from "./scene.js";

const DEEP_REORG = "a reorg deeper than CONFIRMATIONS took a credited deposit";

/** Replaces the newest `depth` blocks with `length` others. The last of them holds the signed `transactions`. */
async function fork(scene: Scene, depth: number, length: number, transactions: string[] = []) {
  const { chain } = scene;
  await chain.rpc("anvil_rollback", depth);
  // Another proposer, or an empty block could get the hash of the one that it replaces.
  await chain.rpc("anvil_setCoinbase", randomAddress());
  if (length > 1) await chain.mine(length - 1);
  for (const raw of transactions) await chain.rpc("eth_sendRawTransaction", raw);
  await chain.mine();
}

async function reorg(scene: Scene, depth: number, length = depth + 1, transactions: string[] = []) {
  const reorgs = () => scene.service.logs.filter((line) => line.includes('"msg":"reorg"')).length;
  const before = reorgs();
  await scene.backstage(() => fork(scene, depth, length, transactions));
  await waitFor(
    async () => reorgs() > before && (await scene.service.wallet()).scanned === (await scene.chain.head()),
  );
  await scene.idle();
}

async function eventsOf({ service }: Scene, address: string) {
  const events = (await service.events()).filter(({ data }) => data.recipientAddress === address);
  return events.map(({ event }) => event.replace("deposit.", ""));
}

/** A payment in a new block that the service has seen, with its bytes for mining it again. */
async function seenPayment(scene: Scene, amount?: bigint, address?: string) {
  const payment = await scene.pay(amount, address);
  await scene.tick();
  return { ...payment, raw: await scene.chain.rpc("eth_getRawTransactionByHash", payment.hash) };
}

test("a deposit that is gone fails, and is never credited or swept", async () => {
  const scene = await startScene({ env: { CONFIRMATIONS: "3" } });
  const { address, hash } = await seenPayment(scene);
  await reorg(scene, 1);
  scene.owed.pop();
  await scene.pay();
  await scene.settle();
  expect(await eventsOf(scene, address)).toEqual(["pending", "failed"]);
  expect(await scene.service.get(`/status/${hash}`)).toMatchObject({ outHash: "", incConfirmations: 0 });
  expect(scene.mempool.offeredBy(address)).toEqual([]);
});

test("a deposit that moves to a later block keeps its id, and counts its confirmations afresh", async () => {
  const scene = await startScene({ env: { CONFIRMATIONS: "3" } });
  const { address, raw } = await seenPayment(scene);
  await scene.tick();
  const before = await scene.depositTo(address);
  await reorg(scene, 2, 3, [raw]);
  expect(await scene.service.deposits()).toMatchObject([
    { id: before?.id, status: "PENDING", blockNumber: 3, confirmations: 1 },
  ]);
  await scene.settle();
  expect(await eventsOf(scene, address)).toEqual([
    "pending",
    "failed",
    "pending",
    "success",
    "swept.success",
  ]);
});

test("a sweep that is gone is sent again, before its confirmation and after", async () => {
  const scene = await startScene();
  const { address } = await scene.pay();
  const { hash } = await scene.untilSent(address);
  for (const depth of [1, 2]) {
    await scene.tick(depth);
    await reorg(scene, depth, depth);
    expect(await scene.chain.balance(scene.pool)).toBe(0n);
    expect((await scene.depositTo(address))?.sweep).toMatchObject({ status: "PENDING", confirmations: 0 });
  }
  await scene.settle();
  expect(await scene.service.sweeps()).toMatchObject([{ status: "SUCCESS", hash }]);
});

test("a sweep whose deposit a deep reorg took fails loudly, and the next sweep reuses its nonce", async () => {
  const scene = await startScene();
  const { address } = await scene.pay();
  await scene.settle();
  await reorg(scene, 4);
  scene.owed.pop();
  expect(await scene.service.sweeps()).toMatchObject([{ status: "FAILED", reason: "reorged" }]);
  expect(await eventsOf(scene, address)).toEqual(["pending", "success", "swept.success", "failed"]);
  await scene.settle({ errors: [DEEP_REORG] });

  await scene.pay(2n * ETHER, address);
  await scene.settle({ errors: [DEEP_REORG] });
  expect(scene.mempool.offeredBy(address).map(({ nonce }) => nonce)).toEqual([0, 0]);
});

test("a failed sweep's bytes that are mined after all become a new sweep of the deposit they moved", async () => {
  const scene = await startScene();
  const { service, mempool, chain } = scene;
  const { address, hash, raw } = await seenPayment(scene);
  const abandoned = await scene.untilSent(address);
  mempool.minable = () => false;
  await reorg(scene, 2);
  await chain.rpc("eth_sendRawTransaction", raw);
  await scene.until(() => mempool.offered.size === 2);
  expect(mempool.refusals).toEqual([]);

  await chain.rpc("eth_sendRawTransaction", abandoned.raw);
  const [deposit] = await scene.settle({ errors: [DEEP_REORG] });
  const sweeps = await service.sweeps();
  expect(sweeps.map(({ status }) => status)).toEqual(["FAILED", "FAILED", "SUCCESS"]);
  expect(deposit?.sweep).toMatchObject({ id: sweeps[2]?.id, hash: abandoned.hash });
  expect((await service.get(`/status/${hash}`)).outHash).toBe(abandoned.hash);
  expect((await eventsOf(scene, address)).at(-1)).toBe("swept.success");
});

test("a deposit and its sweep that both move to other blocks are credited and swept once", async () => {
  const scene = await startScene();
  const { address, raw } = await seenPayment(scene);
  const sweep = await scene.untilSent(address);
  await scene.tick();
  await scene.backstage(async () => {
    await fork(scene, 3, 3, [raw]);
    await scene.chain.rpc("eth_sendRawTransaction", sweep.raw);
    await scene.chain.mine();
  });
  await scene.tick();
  const [deposit] = await scene.settle({ errors: [DEEP_REORG] });
  expect(deposit).toMatchObject({ blockNumber: 3, sweep: { hash: sweep.hash } });
});

test("a reorg to a shorter chain is followed at once", async () => {
  const scene = await startScene({ env: { CONFIRMATIONS: "5" } });
  const kept = await seenPayment(scene);
  const gone = await seenPayment(scene);
  await scene.tick(2);
  await reorg(scene, 4, 1, [kept.raw]);
  scene.owed.pop();
  expect(await scene.service.wallet()).toMatchObject({ head: 1, scanned: 1 });
  expect((await scene.depositTo(gone.address))?.status).toBe("FAILED");
  await scene.settle();
});

test("a reorg while the service was stopped is undone at the next start", async () => {
  const scene = await startScene({ env: { CONFIRMATIONS: "3" } });
  const moved = await seenPayment(scene);
  const gone = await seenPayment(scene);
  scene.owed.pop();
  await scene.restart(async () => {
    await fork(scene, 2, 20, [moved.raw]);
    await scene.pay(2n * ETHER, gone.address);
    await scene.mine(3);
  });
  await scene.tick();
  await scene.settle();
  expect((await scene.service.deposits()).map(({ status }) => status)).toEqual([
    "SUCCESS",
    "FAILED",
    "SUCCESS",
  ]);
});

test("a reorg of the block at which the installation began misses nothing in its replacement", async () => {
  const chain = await startChain();
  await chain.mine(3);
  const scene = await startScene({ chain });
  const { raw } = await seenPayment(scene);
  await reorg(scene, 2, 1, [raw]);
  expect(await scene.settle()).toMatchObject([{ blockNumber: 3, source: "transaction" }]);
});

test("a balance deposit that is reorged and mined again ends up credited once", async () => {
  const chain = await startChain();
  const payer = await deploy(chain, "Payer");
  const scene = await startScene({ chain, rules: [noTraces] });
  const address = await scene.service.newAddress();
  const { hash } = await payer.payMany([address], [ETHER], { value: ETHER });
  scene.owed.push({ address, amount: ETHER });
  await scene.tick(2);
  await reorg(scene, 2, 3, [await chain.rpc("eth_getRawTransactionByHash", hash)]);
  await scene.settle({ errors: [DEEP_REORG] });
});

test.each([
  { tag: "safe", depth: 2 },
  { tag: "finalized", depth: 4 },
])("with CONFIRMATIONS=$tag, a deposit succeeds when that block reaches it", async ({ tag, depth }) => {
  const chain = await startChain(["--slots-in-an-epoch", "2"]);
  const scene = await startScene({ chain, env: { CONFIRMATIONS: tag } });
  const { address, raw } = await seenPayment(scene);
  await reorg(scene, 1, 2, [raw]);
  await scene.tick(depth - 1);
  expect((await scene.depositTo(address))?.status).toBe("PENDING");
  await scene.tick();
  expect(Number((await chain.rpc("eth_getBlockByNumber", tag, false)).number)).toBe(2);
  expect((await scene.depositTo(address))?.status).toBe("SUCCESS");
  const [deposit] = await scene.settle();
  expect(deposit?.sweep?.confirmations).toBe(depth + 1);
});
