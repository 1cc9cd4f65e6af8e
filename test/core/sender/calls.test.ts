import { expect, test } from "vitest";
import { revertDataIn } from "../../../src/core/chain/errors.js";
import { type CallRequest, submitCall } from "../../../src/core/sender/calls/rows.js";
import { randomAddress } from "../../support/chain.js";
import { temporaryStore } from "../../support/database.js";
import { on, rpcError } from "../../support/fault-proxy.js";
import { lower } from "../../support/operator.js";
import { waitFor } from "../../support/wait.js";
import { ONE, startErrands } from "./errands.js";

test("a call is not signed while its feature objects, and one that is cancelled then never is", async () => {
  const forbidden = new Set(["allowed later", "cancelled"]);
  const { submit, cancel, waitUntil, mineUntil, nonce } = await startErrands(
    {},
    async (_db, { reference }) => (forbidden.has(reference) ? { reason: "policy", detail: null } : undefined),
  );
  for (const reference of forbidden) await submit(reference);
  await waitUntil("cancelled", { status: "WAITING", reason: "policy" });
  await cancel("cancelled");
  await waitUntil("cancelled", { status: "CANCELLED" });
  forbidden.clear();
  await mineUntil("allowed later", { status: "SUCCESS" });
  expect(await nonce()).toBe(1);
});

test("a call whose check throws waits, and holds up no other", async () => {
  let isBroken = true;
  const { submit, mine, read, mineUntil } = await startErrands({}, async (_db, { reference }) => {
    if (isBroken && reference === "first") throw new Error("a bug in the feature");
    return undefined;
  });
  for (const reference of ["first", "second"]) await submit(reference);
  await mine(8);
  expect([await read("first"), await read("second")]).toMatchObject([
    { status: "WAITING", reason: "internal_error" },
    { status: "SUCCESS" },
  ]);
  isBroken = false;
  await mineUntil("first", { status: "SUCCESS" });
});

test("calls that the node cannot estimate hold up no other, although each step has a new block", async () => {
  const { chain, proxy, submit, read } = await startErrands();
  const to = lower(randomAddress());
  let estimates = 0;
  proxy.use(
    on("eth_estimateGas", async ({ params: [request] }, next) => {
      if (request.to !== to) return next();
      estimates++;
      await chain.mine(40);
      throw rpcError("stack underflow (0 <=> 1)");
    }),
  );
  await submit("faulty", { to });
  await submit("sound");
  await waitFor(async () => estimates >= 20 || (await read("sound")).status !== "WAITING");
  expect((await read("sound")).status).not.toBe("WAITING");
});

test("calls do not promise the same coin twice, and wait until the account is filled", async () => {
  const { chain, account, submit, waitUntil, mineUntil } = await startErrands();
  for (const reference of ["first", "second"]) await submit(reference, { value: 6n * ONE });
  await waitUntil("second", { status: "WAITING", reason: "account_empty" });
  await mineUntil("first", { status: "SUCCESS" });
  await chain.pay(account, 3n * ONE);
  const { recipient } = await mineUntil("second", { status: "SUCCESS" });
  expect(await chain.balance(recipient)).toBe(6n * ONE);
});

test.each<[Partial<CallRequest>, string]>([
  [{ to: `0x${"A".repeat(40)}` }, "lower-case addresses"],
  [{ data: "0x123" }, "whole bytes"],
  [{ data: `0x${"00".repeat(128 * 1024 + 1)}` }, "at most 131072"],
  [{ value: -1n }, "uint256"],
  [{ budget: 2n ** 256n }, "uint256"],
])("a call that could not be signed is refused when it is handed over (%#)", async (changes, cause) => {
  const store = await temporaryStore();
  const address = `0x${"1".repeat(40)}` as const;
  const request = { reference: "1", from: address, to: address, budget: 1n, ...changes };
  await expect(store.write((db) => submitCall(db, "errands", request))).rejects.toThrow(cause);
});

test.each([
  ["geth", "0xDEADBEEF", "0xdeadbeef"],
  ["Hardhat", { message: "reverted", data: "0xdeadbeef" }, "0xdeadbeef"],
  ["Ganache", { result: "0xdeadbeef" }, "0xdeadbeef"],
  ["Nethermind", "Reverted 0xdeadbeef", "0xdeadbeef"],
  ["a contract that returns too much", `0x${"ab".repeat(5_000)}`, `0x${"ab".repeat(1_024)}`],
  ["a node that gives only words", "out of gas", undefined],
  ["a node that gives nothing", undefined, undefined],
])("revert bytes are read in the form of %s", (_source, data, expected) => {
  expect(revertDataIn(data)).toBe(expected);
});
