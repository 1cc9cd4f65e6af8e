import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { toQuantity } from "ethers";
import { expect, onTestFinished, test } from "vitest";
import { expectAuditPasses } from "../../support/audit.js";
import { randomAddress } from "../../support/chain.js";
import { commandPath, runCommand } from "../../support/command.js";
import { temporaryDatabase, temporaryFolder } from "../../support/database.js";
import { caughtUp, mineUntil, mineUntilSwept, startWorld } from "../../support/driving.js";
import { noTraces, pruned, startProxy } from "../../support/fault-proxy.js";
import { W } from "../../support/http-client.js";
import { backupOf, changePool, diagnose, lower, recoverWith, startConsumer } from "../../support/operator.js";
import { startReceiver, WEBHOOK_SECRET } from "../../support/receiver.js";
import { startService, type TestService, walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { ONE, startTokenWorld } from "../audit/mixed-traffic.js";

const standingIds = async (service: TestService) =>
  (await service.deposits())
    .filter(({ status }) => status !== "FAILED")
    .map(({ id }) => id)
    .sort();

const mendsOf = ({ gaps }: { gaps: { mend: string }[] }) => [...new Set(gaps.map(({ mend }) => mend))];

test("a database lost with deposits in every state is rebuilt with the same ids, and the rest is swept", async () => {
  const { chain, env, token, payer, service } = await startTokenWorld();
  const consumer = startConsumer();
  const addresses: string[] = [];
  for (const kind of ["key", "forwarder", "key", "key", "key", "key", "key", "key", "key"])
    addresses.push(await service.newAddress({ kind }));
  const [swept, flushed, failed, waiting, mined, sent, pending, late] = addresses;
  const sweepOf = async (address: string) => (await service.deposits({ address }))[0]?.sweep;

  await payer.payMany([swept, flushed], [ONE, ONE], { value: 2n * ONE });
  await token.transfer(swept, 5_000_000);
  await mineUntilSwept(chain, service, 3);
  const beforeLoss = await chain.rpc("evm_snapshot");
  await chain.pay(failed, ONE);
  await caughtUp(chain, service);
  await chain.rpc("evm_revert", beforeLoss);
  await chain.mine(2);
  await token.transfer(waiting, 500_000);
  await chain.pay(mined, ONE);
  await chain.pay(sent, ONE);
  await chain.automine(false);
  await chain.mine();
  const inMempool = (address: string) =>
    waitFor(async () => chain.provider.getTransaction(`${(await sweepOf(address))?.hash}`));
  await inMempool(mined);
  await chain.pay(pending, ONE);
  await chain.mine();
  const oldBytes = await inMempool(sent);
  expect(
    (await service.deposits())
      .map(({ status, sweep }) => [status, sweep?.status, sweep?.confirmations])
      .slice(3),
  ).toEqual([
    ["FAILED", undefined, undefined],
    ["SUCCESS", "WAITING", 0],
    ["SUCCESS", "PENDING", 1],
    ["SUCCESS", "PENDING", 0],
    ["PENDING", undefined, undefined],
  ]);
  const ids = await standingIds(service);
  await consumer.follow(service);
  await service.stop();
  const lostAt = await chain.head();
  await chain.pay(late, ONE);

  const fresh = { ...env, DATABASE_URL: await temporaryDatabase() };
  await expect(startService(fresh)).rejects.toThrow("deposit-proxy recover");
  const tooFew = await recoverWith(fresh, { fromBlock: lostAt - 1, count: 2 });
  expect([tooFew.ok, mendsOf(tooFew)]).toEqual([false, ["Raise --count"]]);
  const tooLate = await recoverWith(fresh, { fromBlock: lostAt - 1, count: 10 });
  expect([tooLate.ok, mendsOf(tooLate)]).toEqual([false, ["Lower --from-block"]]);
  const report = await recoverWith(fresh, { fromBlock: 0, count: 10, notifyFromBlock: lostAt });
  expect(report).toMatchObject({ ok: true, gaps: [], reconcile: [], addresses: 20, nextIndex: 10 });

  const revived = await startService(fresh);
  expect(await standingIds(revived)).toEqual(ids);
  expect((await revived.events()).map(({ data }) => data.recipientAddress)).not.toContain(swept);
  expect(await revived.newAddress()).toBe(walletOf(env, 10).address);
  await chain.mine(3);
  await chain.automine(true);
  await caughtUp(chain, revived);
  await revived.post(`${W}/sweeps`, { address: waiting });
  await mineUntilSwept(chain, revived, 8);
  expect((await revived.deposits({ address: sent }))[0]?.sweep?.hash).toBe(oldBytes.hash);
  const { totals } = await expectAuditPasses(fresh);
  expect(totals.map((total) => total.swept)).toEqual([`${await chain.balance(env.POOL_ADDRESS)}`, "5500000"]);

  await consumer.follow(revived);
  expect(consumer.reversals).toBe(0);
  expect(consumer.balances()).toEqual({
    ...Object.fromEntries(
      [swept, flushed, mined, sent, pending, late].map((address) => [`${address} ETH`, ONE]),
    ),
    [`${swept} USD`]: 5_000_000n,
    [`${waiting} USD`]: 500_000n,
  });
});

test("an old backup, whose last blocks were reorged away, hands out nothing until it is brought up to date", async () => {
  const receiver = await startReceiver();
  const { chain, env, service } = await startWorld({
    WEBHOOK_URL: receiver.url,
    WEBHOOK_SECRET,
    AUTO_SWEEP: "false",
  });
  const consumer = startConsumer();
  const [early, reorged] = [await service.newAddress({ reference: "early" }), await service.newAddress()];
  await chain.pay(early, ONE);
  const fork = await chain.rpc("evm_snapshot");
  await chain.pay(reorged, ONE);
  await mineUntil(chain, service, async () => (await service.deposits({ status: "SUCCESS" })).length === 2);
  await waitFor(async () => (await service.get("/v1/webhooks/operator/deliveries")).data.length === 4);
  const backup = await backupOf(env);

  const later = await service.newAddress({ reference: "later" });
  await service.newAddress();
  await consumer.follow(service);
  await service.stop();
  await chain.rpc("evm_revert", fork);
  // In a block whose number the backup has passed, at an address that it does not know.
  await chain.pay(later, 2n * ONE);
  await chain.pay(early, 3n * ONE);
  await chain.mine(4);

  const restored = { ...env, DATABASE_URL: backup.file, AUTO_SWEEP: "true" };
  const held = await startService(restored);
  expect((await held.request("POST", `${W}/addresses`, {})).body.code).toBe("recovery_needed");
  await waitFor(() => held.logs.some((line) => line.includes("this worker leads")));
  const options = { fromBlock: backup.scanned, count: 4 };
  await expect(recoverWith(restored, options)).rejects.toThrow("A worker or another `recover` is running");
  await held.stop();

  await expect(recoverWith(restored, { ...options, count: 1 })).rejects.toThrow(
    "had reached index 2 already",
  );
  const quiet = await recoverWith(restored, options);
  expect(quiet).toMatchObject({ ok: true, events: 1, unannounced: 2 });
  expect(quiet.notes.join()).toMatch(/--notify-from-block.*contexts, references, metadata.*API keys/);
  await recoverWith(restored, { ...options, notifyFromBlock: backup.scanned });

  const revived = await startService(restored);
  expect(await revived.newAddress({ reference: "early" })).toBe(early);
  expect(await revived.newAddress()).toBe(walletOf(env, 4).address);
  await mineUntilSwept(chain, revived, 3);
  await expectAuditPasses(restored);
  await consumer.follow(revived);
  expect(consumer.balances()).toEqual({ [`${early} ETH`]: 4n * ONE, [`${later} ETH`]: 2n * ONE });
  const eventIds = (await revived.events()).map(({ id }) => id);
  await waitFor(() => receiver.taken().length >= eventIds.length);
  expect(
    receiver
      .taken()
      .map(({ id }) => id)
      .sort(),
  ).toEqual(eventIds.sort());
});

test("an unmarked copy that was served for a while gets the deposits that it scanned past", async () => {
  const { chain, env, service } = await startWorld({ DATABASE_URL: await temporaryDatabase("sqlite") });
  const consumer = startConsumer();
  const known = await service.newAddress();
  await service.stop();
  const stale = { ...env, DATABASE_URL: join(temporaryFolder(), "copy.db") };
  copyFileSync(env.DATABASE_URL, stale.DATABASE_URL);
  const copiedAt = await chain.head();

  const original = await startService(env);
  const unknown = await original.newAddress();
  await chain.pay(known, ONE);
  await chain.pay(known, ONE);
  await mineUntilSwept(chain, original, 2);
  await consumer.follow(original);
  await original.stop();

  const unnoticed = await startService(stale);
  await chain.pay(unknown, 5n * ONE);
  await chain.mine(4);
  await caughtUp(chain, unnoticed);
  expect(await unnoticed.deposits({ address: unknown })).toEqual([]);
  await unnoticed.stop();

  await recoverWith(stale, { fromBlock: copiedAt, count: 2, notifyFromBlock: copiedAt });
  const revived = await startService(stale);
  const deposits = await mineUntilSwept(chain, revived, 3);
  expect(deposits.map(({ source }) => source)).toEqual(["transaction", "transaction", "transaction"]);
  await expectAuditPasses(stale);
  await consumer.follow(revived);
  expect(consumer.balances()).toEqual({ [`${known} ETH`]: 2n * ONE, [`${unknown} ETH`]: 5n * ONE });
});

test("forwarders that were all flushed, to two pools, are found through the gas tank", async () => {
  const { chain, env, service } = await startTokenWorld({ ADDRESS_KIND: "forwarder" });
  const consumer = startConsumer();
  const first = await service.newAddress();
  await chain.pay(first, ONE);
  await mineUntilSwept(chain, service, 1);
  const backup = await backupOf(env);
  await service.stop();
  const moved = { ...env, POOL_ADDRESS: randomAddress() };
  await changePool(moved, moved.POOL_ADDRESS);
  const next = await startService(moved);
  const second = await next.newAddress();
  await chain.pay(second, 2n * ONE);
  await mineUntilSwept(chain, next, 2);
  const ids = await standingIds(next);
  await consumer.follow(next);
  await next.stop();

  const fresh = { ...moved, DATABASE_URL: await temporaryDatabase() };
  await expect(startService(fresh)).rejects.toThrow("its gas tank has sent transactions");
  expect(mendsOf(await recoverWith(fresh, { fromBlock: 1, count: 1 }))).toEqual([
    "Add the earlier pool with --pool",
    "Raise --count",
  ]);
  const restored = { ...moved, DATABASE_URL: backup.file };
  await expect(recoverWith(restored, { fromBlock: 1, count: 2 })).rejects.toThrow(
    `add --pool ${env.POOL_ADDRESS}`,
  );

  for (const database of [restored, fresh]) {
    const report = await recoverWith(database, { fromBlock: 1, count: 2, pools: [lower(env.POOL_ADDRESS)] });
    expect(report).toMatchObject({ ok: true, addresses: 6, deposits: 2, sweeps: 2, events: 0 });
    await expectAuditPasses(database);
  }
  const revived = await startService(fresh);
  expect(await standingIds(revived)).toEqual(ids);
  expect((await revived.post(`${W}/addresses`, {})).data.path).toBe("m/44'/60'/0'/0/2");
  await chain.pay(first, ONE);
  await mineUntilSwept(chain, revived, 3);
  expect([await chain.balance(env.POOL_ADDRESS), await chain.balance(moved.POOL_ADDRESS)]).toEqual([
    2n * ONE,
    2n * ONE,
  ]);
  await consumer.follow(revived);
  expect(consumer.balances()).toEqual({ [`${first} ETH`]: 2n * ONE, [`${second} ETH`]: 2n * ONE });
});

test("sweeps to a pool that was forgotten at first are booked right once it is named", async () => {
  const { chain, env, service } = await startWorld();
  await chain.pay(await service.newAddress(), ONE);
  const [deposit] = await mineUntilSwept(chain, service, 1);
  await service.stop();

  // The key's own index 1 is the pool now, and must not become a deposit address.
  const fresh = { ...env, POOL_ADDRESS: walletOf(env, 1).address, DATABASE_URL: await temporaryDatabase() };
  const forgetful = await recoverWith(fresh, { fromBlock: 1, count: 2 });
  expect(forgetful.addresses).toBe(2);
  // Forwarders that were rebuilt and never paid need no gas.
  expect((await diagnose(fresh)).checks).toContainEqual(
    expect.objectContaining({ check: "gas tank", status: "ok" }),
  );
  expect(forgetful.notes.join()).toContain("run this again with --pool");
  await recoverWith(fresh, { fromBlock: 1, count: 2, pools: [lower(env.POOL_ADDRESS)] });
  await expectAuditPasses(fresh);
  expect(await (await startService(fresh)).deposits()).toMatchObject([
    { id: deposit?.id, sweep: { status: "SUCCESS", hash: deposit?.sweep?.hash } },
  ]);
});

test("a killed recovery goes on where it was, and lists what a pruned node with no traces cannot explain", async () => {
  const { chain, env, token, payer, service } = await startTokenWorld({ AUTO_SWEEP: "false" });
  const [plain, internal] = [await service.newAddress(), await service.newAddress()];
  await service.stop();
  await token.transfer(plain, 7_000_000);
  await payer.payMany([internal], [ONE], { value: ONE });
  await chain.mine(60);

  let stalls = true;
  const proxy = await startProxy(chain, [
    noTraces,
    pruned(10),
    (call, next) => (stalls && call.params[0] === toQuantity(50) ? new Promise(() => {}) : next(call)),
  ]);
  const fresh = {
    ...env,
    RPC_URL: proxy.url,
    DATABASE_URL: await temporaryDatabase(),
    RPC_TIMEOUT_MS: "600000",
  };
  const args = ["recover", "--from-block", "1", "--count", "2", "--notify-from-block", "1"];
  const child = spawn(process.execPath, [commandPath, ...args], {
    env: fresh,
    cwd: temporaryFolder(),
    stdio: "ignore",
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  await waitFor(async () => (await backupOf(fresh)).scanned >= 10);
  child.kill("SIGKILL");
  await once(child, "close");
  stalls = false;

  const resumedAt = proxy.calls.length;
  const { code, stdout } = await runCommand(args, { env: fresh });
  expect(code).toBe(0);
  expect(proxy.calls.slice(resumedAt).map(({ params }) => params[0])).not.toContain(toQuantity(5));
  expect(stdout).toMatch(
    new RegExp(`^Reconcile by hand: balance deposit \\w+, ${ONE} \\(native\\) at ${internal}`),
  );

  const revived = await startService({ ...fresh, AUTO_SWEEP: "true" });
  await mineUntilSwept(chain, revived, 2);
  expect((await revived.events()).map(({ event, data }) => [event, data.recipientAddress])).toEqual([
    ["deposit.success", plain],
    ["deposit.swept.success", plain],
  ]);
  await expectAuditPasses({ ...fresh, RPC_URL: chain.url });
});

test("accepted gaps leave deposits to reconcile, a lower block gives their ids back, and START_INDEX is kept to", async () => {
  const { chain, env, service } = await startWorld({ START_INDEX: "1" });
  await chain.pay(walletOf(env, 0).address, ONE);
  const address = await service.newAddress();
  await chain.pay(address, ONE);
  await mineUntilSwept(chain, service, 1);
  await service.stop();
  await chain.pay(address, 2n * ONE);
  await chain.mine(3);
  const original = await startService({ ...env, AUTO_SWEEP: "false" });
  await caughtUp(chain, original);
  const ids = await standingIds(original);
  await original.stop();

  const fresh = { ...env, DATABASE_URL: await temporaryDatabase() };
  const accepted = await recoverWith(fresh, { fromBlock: await chain.head(), count: 2, acceptGaps: true });
  expect(accepted).toMatchObject({
    ok: true,
    addresses: 2,
    reconcile: [{ address, amountRaw: `${2n * ONE}` }],
  });
  expect(mendsOf(accepted)).toEqual(["Lower --from-block"]);
  expect(accepted.notes.join()).toContain("Indexes below START_INDEX were not rebuilt");

  expect(await recoverWith(fresh, { fromBlock: 1, count: 2 })).toMatchObject({
    gaps: [],
    reconcile: [],
    events: 0,
  });
  expect(await standingIds(await startService(fresh, "api"))).toEqual(ids);
  expect((await expectAuditPasses(fresh)).unchecked.join()).toContain("START_INDEX should explain: 0 to 0");
});
