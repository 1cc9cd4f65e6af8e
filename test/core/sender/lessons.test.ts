import { toQuantity } from "ethers";
import { expect, test } from "vitest";
import type { Hex } from "../../../src/core/primitives.js";
import { GUARANTEED_SLOTS } from "../../../src/core/sender/account.js";
import { parseSent } from "../../deposits/reliability/geth-pool.js";
import { randomAddress, type TestChain } from "../../support/chain.js";
import { brokenConnection, fail, failAfter, on, rpcError } from "../../support/fault-proxy.js";
import { lower } from "../../support/operator.js";
import { waitFor } from "../../support/wait.js";
import { GWEI, SEND, startErrands } from "./errands.js";

// The ways in which other relayers have jammed, from their public bug reports.

/** Returns the four bytes 0xdeadbeef, and reverts. */
const REVERTS = "0x63deadbeef6000526004601cfd";

async function contractWith(chain: TestChain, code: string) {
  const address = lower(randomAddress());
  await chain.rpc("anvil_setCode", address, code);
  await chain.mine();
  return address;
}

/** Refuses the transactions to one address. */
const refusing = (recipient: string, words: string) =>
  on(SEND, ({ params: [raw] }, next) => {
    if (parseSent(raw).to?.toLowerCase() === recipient) throw rpcError(words);
    return next();
  });

// OpenZeppelin/openzeppelin-relayer 818 and 843
test("a nonce that was given out but never broadcast is sent after a restart", async () => {
  const { proxy, submit, waitUntil, restart, mineUntil, nonce } = await startErrands();
  const outage = proxy.use(on(SEND, fail(brokenConnection)));
  await submit("first");
  await waitUntil("first", { status: "PENDING", reason: "node_error" });
  await restart(outage.remove);
  await submit("second");
  expect(await mineUntil("second", { status: "SUCCESS" })).toMatchObject({ nonce: 1 });
  expect(await mineUntil("first", { status: "SUCCESS" })).toMatchObject({ nonce: 0 });
  expect(await nonce()).toBe(2);
});

// OpenZeppelin/openzeppelin-relayer 808
test("a transaction that is evicted at the price cap is sent again", async () => {
  const { chain, proxy, submit, mineUntil } = await startErrands({ MAX_FEE_GWEI: "3" });
  const evicting = proxy.use(on(SEND, ({ params: [raw] }) => parseSent(raw).hash));
  await submit("capped");
  await mineUntil("capped", { reason: "gas_price_too_high" });
  const last = proxy.calls.findLast(({ method }) => method === SEND)?.params[0];
  evicting.remove();
  const { hash, recipient } = await mineUntil("capped", { status: "SUCCESS" });
  expect(hash).toBe(parseSent(last).hash);
  expect(parseSent(last).maxFee).toBeLessThanOrEqual(3n * GWEI);
  expect(await chain.balance(recipient)).toBe(1n);
});

// OpenZeppelin/openzeppelin-relayer 817
test("a receipt that lags fails nothing, and holds up no later call", async () => {
  const { chain, proxy, submit, read, mine, mineUntil } = await startErrands();
  const lagging = proxy.use(on(/Receipts?$/, () => null));
  await submit("first");
  await mineUntil("first", { reason: "receipt_missing" });
  await submit("second");
  await mineUntil("second", { reason: "receipt_missing" });
  await mine(20);
  expect(await read("first")).toMatchObject({ status: "PENDING", outcome: null });
  lagging.remove();
  const { hash, fee, recipient } = await mineUntil("first", { status: "SUCCESS" });
  expect(fee).toBe(String((await chain.provider.getTransactionReceipt(hash ?? ""))?.fee));
  expect(await chain.balance(recipient)).toBe(1n);
});

// OpenZeppelin/openzeppelin-relayer 781
test("a call that reverts gives its revert bytes, before it is signed or after it is mined", async () => {
  const { chain, proxy, submit, mineUntil, nonce } = await startErrands();
  await submit("unsent", { to: await contractWith(chain, REVERTS) });
  const failed = { status: "FAILED", revert_data: "0xdeadbeef" };
  expect(await mineUntil("unsent", { status: "FAILED" })).toMatchObject({
    ...failed,
    reason: "would_revert",
  });
  expect(await nonce()).toBe(0);

  // Costly enough to leave gas for what takes its place.
  const to = await contractWith(chain, "0x6001600055");
  await submit("mined", { to });
  await waitFor(() => proxy.count(SEND) > 0);
  await chain.rpc("anvil_setCode", to, REVERTS);
  expect(await mineUntil("mined", { status: "FAILED" })).toMatchObject({ ...failed, reason: "reverted" });
});

// joshstevens19/rrelayer 36
test("a nonce that was used while the service was down is not tried again", async () => {
  const { chain, proxy, submit, waitUntil, restart, mineUntil, mine } = await startErrands();
  const unanswered = proxy.use(on(SEND, failAfter(brokenConnection)));
  await submit("first");
  await waitUntil("first", { status: "PENDING", reason: "node_error" });
  await restart(async () => {
    unanswered.remove();
    await chain.mine();
    proxy.calls.length = 0;
  });
  const { recipient } = await mineUntil("first", { status: "SUCCESS" });
  await mine(5);
  expect([proxy.count(SEND), await chain.balance(recipient)]).toEqual([0, 1n]);
});

test("a call whose nonce another program has used fails, and the next one is mined", async () => {
  const { chain, proxy, wallet, submit, waitUntil, mineUntil } = await startErrands();
  const outage = proxy.use(on(SEND, fail(brokenConnection)));
  await submit("first");
  await waitUntil("first", { status: "PENDING" });
  await wallet.sendTransaction({ to: wallet.address, nonce: 0 });
  await chain.mine();
  outage.remove();
  await submit("second");
  const first = await mineUntil("first", { status: "FAILED" });
  expect([first.reason, await chain.balance(first.recipient)]).toEqual(["superseded", 0n]);
  expect(await mineUntil("second", { status: "SUCCESS" })).toMatchObject({ nonce: 1 });
});

// joshstevens19/rrelayer 99 and 106
test.each([
  { words: "exceeds block gas limit", cancels: false, end: { status: "FAILED", reason: "too_large" } },
  { words: "txpool is full", cancels: true, end: { status: "CANCELLED", reason: null } },
] as const)(
  "a no-op takes the nonce of a call that is $end.status after '$words'",
  async ({ words, cancels, end }) => {
    const { chain, proxy, account, submit, cancel, waitUntil, mineUntil } = await startErrands();
    const to = lower(randomAddress());
    proxy.use(refusing(to, words));
    await submit("refused", { to });
    await submit("behind");
    await waitUntil("behind", { reason: "account_stuck" });
    if (cancels) await cancel("refused");
    expect(await mineUntil("behind", { status: "SUCCESS" })).toMatchObject({ nonce: 1 });
    const { hash } = await mineUntil("refused", end);
    const noOp = await chain.rpc("eth_getTransactionByHash", hash);
    expect(noOp).toMatchObject({ to: account, nonce: toQuantity(0), value: toQuantity(0), input: "0x" });
  },
);

// thirdweb-dev/engine 326
test("one call of a batch that reverts, is too dear or is refused strands no later one", async () => {
  const { chain, proxy, submit, read, mineUntil, nonce } = await startErrands();
  const banned = lower(randomAddress());
  proxy.use(refusing(banned, "address is on the deny list"));
  await submit("first");
  await submit("reverts", { to: await contractWith(chain, REVERTS) });
  await submit("dear", { budget: 1n });
  await submit("refused", { to: banned });
  await submit("last");
  await mineUntil("last", { status: "SUCCESS" });
  await mineUntil("refused", { status: "FAILED" });
  expect(await Promise.all(["first", "reverts", "dear", "refused"].map(read))).toMatchObject([
    { status: "SUCCESS", nonce: 0 },
    { status: "FAILED", reason: "would_revert", nonce: null },
    { status: "WAITING", reason: "fee_too_high", nonce: null },
    { status: "FAILED", reason: "refused", nonce: 1 },
  ]);
  expect(await nonce()).toBe(3);
});

// thirdweb-dev/engine 463
test("a request that is handed over again is one call, and other terms under its reference are refused", async () => {
  const { chain, submit, mineUntil, mine } = await startErrands();
  const to = lower(randomAddress());
  const retries = await Promise.all([1, 2, 3].map(() => submit("once", { to })));
  expect(new Set(retries.map(({ seq }) => seq)).size).toBe(1);
  await mineUntil("once", { status: "SUCCESS" });
  expect(await submit("once", { to })).toMatchObject({ status: "SUCCESS" });
  await expect(submit("once", { to, value: 2n })).rejects.toMatchObject({ code: "duplicate_reference" });
  await mine(3);
  expect(await chain.balance(to)).toBe(1n);
});

test("a call that is mined as bytes that the database lacks has not failed", async () => {
  const { chain, proxy, wallet, submit, waitUntil, mineUntil } = await startErrands();
  proxy.use(on(SEND, fail(brokenConnection)));
  const { recipient: to, data } = await submit("first", { data: "0xabcd" });
  await waitUntil("first", { status: "PENDING" });
  // As after a restore from before it was repriced, or when a person speeds it up from a wallet.
  const { hash } = await wallet.sendTransaction({ to, data, value: 1n, nonce: 0, gasLimit: 77_777 });
  expect(await mineUntil("first", { hash: hash as Hex })).not.toMatchObject({ outcome: "superseded" });
  await mineUntil("first", { status: "SUCCESS" });
  expect(await chain.balance(to)).toBe(1n);
});

test.each([{ data: "0xabce" }, { value: 2n }])(
  "a call has failed where its nonce went to its recipient on other terms (%#)",
  async (changes) => {
    const { proxy, wallet, submit, waitUntil, mineUntil } = await startErrands();
    proxy.use(on(SEND, fail(brokenConnection)));
    const { recipient: to, data } = await submit("first", { data: "0xabcd" });
    await waitUntil("first", { status: "PENDING" });
    await wallet.sendTransaction({ to, data, value: 1n, nonce: 0, ...changes });
    await mineUntil("first", { status: "FAILED", reason: "superseded" });
  },
);

test("a call that cannot be priced under the node's fee cap strands no later one", async () => {
  const { chain, proxy, submit, mine, read, mineUntil } = await startErrands();
  proxy.use(
    on(SEND, ({ params: [raw] }, next) => {
      const { gas, maxFee } = parseSent(raw);
      if (gas * maxFee > 10n ** 15n)
        throw rpcError("tx fee (0.01 ether) exceeds the configured cap (0.001 ether)");
      return next();
    }),
  );
  await submit("large", { to: await contractWith(chain, "0x00"), data: `0x${"ff".repeat(50_000)}` });
  await submit("behind");
  await mine(25);
  expect(await read("behind")).toMatchObject({ status: "SUCCESS", nonce: 1 });
  await mineUntil("large", { status: "FAILED", reason: "fee_too_high" });
});

test("an account that is full of refused calls is freed for the next one", async () => {
  const { proxy, submit, mine, read } = await startErrands();
  const banned = lower(randomAddress());
  proxy.use(refusing(banned, "execution reverted: address is on the deny list"));
  for (let count = 0; count < GUARANTEED_SLOTS; count++) await submit(`refused ${count}`, { to: banned });
  await submit("last");
  await mine(30);
  expect(await read("last")).toMatchObject({ status: "SUCCESS", nonce: GUARANTEED_SLOTS });
});

test("a node that refuses everything for a while costs a full account at most one call", async () => {
  const { proxy, submit, mine, mineUntil } = await startErrands();
  const outage = proxy.use(on(SEND, fail(rpcError("max fee per gas less than block base fee"))));
  for (let count = 0; count <= GUARANTEED_SLOTS; count++) await submit(`${count}`);
  await mine(20);
  outage.remove();
  for (let count = 1; count <= GUARANTEED_SLOTS; count++) await mineUntil(`${count}`, { status: "SUCCESS" });
});

test("no call is given up because the node stopped refusing between it and the next", async () => {
  const { proxy, submit, mine, mineUntil } = await startErrands({ BUMP_AFTER_BLOCKS: "1" });
  let isEnding = false;
  const outage = proxy.use(
    on(SEND, ({ params: [raw] }) => {
      if (isEnding && parseSent(raw).nonce === 0) outage.remove();
      throw rpcError("max fee per gas less than block base fee");
    }),
  );
  for (const reference of ["first", "second"]) await submit(reference);
  await mine(15);
  isEnding = true;
  await mineUntil("second", { status: "SUCCESS" });
  expect(await mineUntil("first", { nonce: 0 })).toMatchObject({ status: "SUCCESS" });
});
