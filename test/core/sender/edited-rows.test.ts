import { Transaction } from "ethers";
import { expect, test } from "vitest";
import { startErrands } from "./errands.js";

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
