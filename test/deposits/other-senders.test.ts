import { expect, onTestFinished, test } from "vitest";
import type { Address, Hex } from "../../src/core/primitives.js";
import { recordUsedNonces, storeAttempt } from "../../src/core/sender/transactions.js";
import type { Db } from "../../src/core/store/schema.js";
import { openStore } from "../../src/core/store/store.js";
import { bookedBlocks } from "../../src/deposits/audit/booked-blocks.js";
import { OWNER } from "../../src/deposits/sweeps/round.js";
import { flushAttempts } from "../../src/experimental/flush-sources.js";
import { auditOf, expectAuditPasses } from "../support/audit.js";
import { temporaryStore } from "../support/database.js";
import { mineUntilSwept, startWorld } from "../support/driving.js";
import { lower } from "../support/operator.js";

// Modules send from accounts of their own, and share the sender's tables with the main job.

const MODULE_ACCOUNT: Address = `0x${"1".repeat(40)}`;
const GAS_TANK: Address = `0x${"2".repeat(40)}`;
const FACTORY: Address = `0x${"3".repeat(40)}`;

const hashOf = (digit: number): Hex => `0x${String(digit).repeat(64)}`;

function callFactory(db: Db, owner: string, sender: Address, hash: Hex) {
  const cost = { value: 0n, gas: 100_000n, maxFee: 1n, tip: 1n, extraFeeWei: 0n, demanded: false };
  return storeAttempt(db, owner, { sender, nonce: 0, to: FACTORY, data: "0x", raw: "0x", hash, ...cost });
}

test("the audit passes over a module's nonce, and still names an invented one of a deposit address", async () => {
  const { chain, env, service } = await startWorld();
  const address = await service.newAddress();
  await chain.pay(address, 10n ** 18n);
  await mineUntilSwept(chain, service, 1);
  const [{ blockNumber }] = await service.deposits({ address });
  await service.stop();
  const store = await openStore(env.DATABASE_URL);
  onTestFinished(() => store.close());
  const useNonce = (sender: Address) =>
    store.write((db) => recordUsedNonces(db, blockNumber, [{ sender, nonce: 7, hash: hashOf(1) }]));

  await useNonce(MODULE_ACCOUNT);
  await expectAuditPasses(env);

  await useNonce(lower(address));
  expect((await auditOf(env)).differences).toContainEqual({
    row: `address ${address}`,
    message: expect.stringContaining(`it did not send ${hashOf(1)}`),
  });
});

test("the audit reads no block in which only a module has sent something", async () => {
  const store = await temporaryStore();
  await store.write(async (db) => {
    await recordUsedNonces(db, 5, [{ sender: MODULE_ACCOUNT, nonce: 0, hash: hashOf(1) }]);
    await recordUsedNonces(db, 6, [{ sender: GAS_TANK, nonce: 0, hash: hashOf(2) }]);
  });
  const numbers: number[] = [];
  for await (const batch of bookedBlocks({ db: store.db, gasTank: GAS_TANK }, 10, 10))
    numbers.push(...batch.map(({ number }) => number));
  expect(numbers).toEqual([6]);
});

test("a module's call to the factory does not push our flushes out of the search", async () => {
  const store = await temporaryStore();
  await store.write(async (db) => {
    await callFactory(db, OWNER, GAS_TANK, hashOf(1));
    await callFactory(db, "relay", MODULE_ACCOUNT, hashOf(2));
  });
  expect(await flushAttempts(store.db, FACTORY, 0, 1)).toEqual([hashOf(1)]);
});
