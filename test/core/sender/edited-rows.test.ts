import { Transaction } from "ethers";
import { expect, test } from "vitest";
import { storeAttempt } from "../../../src/core/sender/transactions.js";
import type { Db } from "../../../src/core/store/schema.js";
import { parseSent } from "../../deposits/reliability/geth-pool.js";
import { on } from "../../support/fault-proxy.js";
import { GWEI, ONE, OWNER, SEND, startErrands } from "./errands.js";

// Whoever can write to the database must not get the key to sign more than the feature has allowed.

const BUDGET = 21_000n * 3n * GWEI;

const raiseBudget = (db: Db) => db.updateTable("calls").set({ budget: ONE.toString() }).execute();

/** A call that the node accepts and never mines, of a feature that allows a large budget only for calls without value. */
async function startUnmined() {
  const errands = await startErrands({}, async (_db, { budget, value }) =>
    BigInt(budget) > BUDGET && value !== "0" ? { reason: "policy", detail: null } : undefined,
  );
  const evicting = errands.proxy.use(on(SEND, ({ params: [raw] }) => parseSent(raw).hash));
  await errands.submit("thrifty", { budget: BUDGET });
  await errands.waitUntil("thrifty", { status: "PENDING" });
  return { ...errands, evicting };
}

test.each<[string, (db: Db) => Promise<unknown>]>([
  ["its budget is raised", raiseBudget],
  ["its row is deleted", (db) => db.deleteFrom("calls").execute()],
  [
    "its row is made that of another call",
    (db) => db.updateTable("calls").set({ budget: ONE.toString(), value: "0" }).execute(),
  ],
])("a signed call is not repriced beyond what was allowed when %s", async (_edit, edit) => {
  const { store, mine } = await startUnmined();
  await store.write(edit);
  await mine(20);
  const attempts = await store.db.selectFrom("attempts").select("raw").execute();
  const fees = attempts.map(({ raw }) => parseSent(raw)).map(({ gas, maxFee }) => gas * maxFee);
  expect(fees.filter((fee) => fee > BUDGET)).toEqual([]);
});

test("a signed call to which its feature objects says so, and strands no later one", async () => {
  const { store, evicting, submit, mineUntil } = await startUnmined();
  await store.write(raiseBudget);
  await mineUntil("thrifty", { status: "PENDING", reason: "policy" });
  await submit("behind", { budget: BUDGET });
  await mineUntil("thrifty", { given_up: "fee_too_high" });
  evicting.remove();
  await mineUntil("behind", { status: "SUCCESS" });
});

test("a transaction that the key never signed gets no no-ops to fill the gap before it", async () => {
  const { account, store, mine, nonce } = await startErrands();
  const terms = { value: 0n, gas: 21_000n, extraFeeWei: 0n, maxFee: GWEI, tip: GWEI };
  const forged = { sender: account, nonce: 60, to: account, data: "0x", raw: "0x00", ...terms } as const;
  await store.write((db) => storeAttempt(db, OWNER, { ...forged, hash: `0x${"1".repeat(64)}` }));
  await mine(12);
  expect(await nonce()).toBe(0);
});

test("nothing is signed for another chain when the recorded chain id is changed", async () => {
  const { store, submit, mine, mineUntil } = await startErrands();
  const recordChain = (chain_id: number) =>
    store.write((db) => db.updateTable("installation").set({ chain_id }).execute());
  await mine(1);
  await recordChain(1);
  await submit("first");
  await mine(3);
  const attempts = await store.db.selectFrom("attempts").select("raw").execute();
  expect(attempts.map(({ raw }) => Transaction.from(raw).chainId)).not.toContain(1n);
  await recordChain(31_337);
  await mineUntil("first", { status: "SUCCESS" });
});
