import { id, Transaction, toBeHex, toQuantity, zeroPadValue } from "ethers";
import { expect, test } from "vitest";
import type { Hex } from "../../../src/core/primitives.js";
import { recordDeposits } from "../../../src/deposits/credits/lifecycle.js";
import { post } from "../../../src/deposits/ledger/journal.js";
import { auditOf } from "../../support/audit.js";
import { randomAddress, startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { temporaryDatabase } from "../../support/database.js";
import { fail, type Json, on, pruned, rewrite, rpcError, startProxy } from "../../support/fault-proxy.js";
import { lower, open, recoverWith } from "../../support/operator.js";
import { startService } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { keepsFrom, withoutReceipts } from "./odd-token.js";
import { ETHER, GWEI, type Scene, startScene, total } from "./scene.js";

// Two oddities at once, each of which hides the other. No more may be credited than was paid.

const PAID = 100_000_000n;
const KINDS = ["key", "forwarder"] as const;

/** A token payment whose sweep waits in the mempool, and a way to get ahead of that sweep in its block. */
async function withSweepWaiting(contract: string, kind: (typeof KINDS)[number]) {
  const chain = await startChain();
  const token = await deploy(chain, contract, "USD", 6);
  const scene = await startScene({ chain, env: { TOKENS: `${token.address}:1` } });
  await chain.pay(scene.tank, 100n * ETHER);
  const address = await scene.service.newAddress({ kind });
  await token.mint(address, PAID);
  const sweep = await scene.until(() =>
    // The tank's first transaction deploys the factory.
    scene.mempool.held.find(({ from, nonce }) =>
      kind === "key" ? from === address : from === scene.tank && nonce === 1,
    ),
  );
  const sendAhead = (request: object) =>
    chain.rpc("eth_sendTransaction", {
      from: chain.payer.address,
      gas: "0x100000",
      gasPrice: toQuantity(100n * GWEI),
      ...request,
    });
  const callAhead = (name: string, ...args: unknown[]) =>
    sendAhead({ to: token.address, data: token.interface.encodeFunctionData(name, args) });
  return { chain, token, scene, address, sweep, sendAhead, callAhead };
}

async function credited(service: Scene["service"], what: "coin" | "token") {
  const deposits = (await service.deposits()).filter(
    ({ status, asset }) => status === "SUCCESS" && (asset.address ? "token" : "coin") === what,
  );
  return total(deposits.map(({ amountRaw }) => BigInt(amountRaw)));
}

test.each(KINDS)("a balance is hidden in the very block of its sweep: %s", async (kind) => {
  const { scene, address, callAhead } = await withSweepWaiting("HidingToken", kind);
  await callAhead("setFrozen", address, true);
  await scene.tick(5);
  await callAhead("setFrozen", address, false);
  await scene.tick(12);
  expect(await credited(scene.service, "token")).toBe(PAID);
});

test.each(KINDS)("a transfer that returns false stands beside a sweep that does too: %s", async (kind) => {
  const { scene, chain, address, callAhead } = await withSweepWaiting("FalseToken", kind);
  await callAhead("freezeMany", [address, chain.payer.address]);
  await callAhead("transfer", address, PAID);
  await scene.tick(4);
  await callAhead("setFrozen", address, false);
  await scene.tick(12);
  expect(await credited(scene.service, "token")).toBe(PAID);
});

test("a token that logs twice is paid in the block of its sweep", async () => {
  const { scene, chain, address, callAhead } = await withSweepWaiting("LogsTwiceToken", "key");
  await callAhead("mint", chain.payer.address, PAID);
  await callAhead("transfer", address, PAID);
  await scene.tick(12);
  expect(await credited(scene.service, "token")).toBe(2n * PAID);
});

test("a stranger pays a token that takes a fee, and flushes it ahead of our flush", async () => {
  const { scene, chain, address, sweep, sendAhead, callAhead } = await withSweepWaiting(
    "GrossFeeToken",
    "forwarder",
  );
  await callAhead("mint", chain.payer.address, PAID);
  await callAhead("transfer", address, PAID);
  await sendAhead({ to: sweep.to, data: Transaction.from(sweep.raw).data });
  await scene.tick(8);
  expect(await credited(scene.service, "token")).toBe(PAID + (PAID * 99n) / 100n);
});

test("recover meets a sweep that returned false, on a node without that block's state", async () => {
  const { scene, chain, token, address, callAhead } = await withSweepWaiting("FalseToken", "key");
  await callAhead("setFrozen", address, true);
  await scene.tick();
  await callAhead("setFrozen", address, false);
  await scene.until(async () => (await token.balanceOf(scene.pool)) === PAID);
  await scene.service.stop();
  await chain.mine(20);
  const node = await startProxy(chain, [pruned(10)]);
  const env = { ...scene.env, RPC_URL: node.url, DATABASE_URL: await temporaryDatabase() };
  await recoverWith(env, { fromBlock: 1, count: 2 });
  expect(await credited(await startService(env), "token")).toBe(PAID);
});

test("recover goes past dropped blocks in which a sweep reverted", async () => {
  const { scene, chain, address, callAhead } = await withSweepWaiting("FreezingToken", "key");
  await scene.service.stop();
  await callAhead("setFrozen", address, true);
  await scene.mine(20);
  const oldest = (await chain.head()) - 8;
  const env = { ...scene.env, RPC_URL: (await startProxy(chain, [keepsFrom(oldest)])).url };
  await recoverWith(env, { fromBlock: oldest, count: 1, acceptGaps: true });
  await chain.mine(3);
  const service = await startService(env);
  const head = await chain.head();
  await waitFor(async () => (await service.wallet()).scanned === head);
  expect(await credited(service, "token")).toBe(PAID);
});

test("a coin sweep reverts and has no receipt, on a node without that block's state", async () => {
  const scene = await startScene();
  const { address } = await scene.pay(ETHER);
  scene.proxy.use(withoutReceipts((await scene.untilSent(address)).hash));
  await scene.restart(async () => {
    await scene.chain.rpc("anvil_setCode", scene.pool, "0x60006000fd");
    await scene.mine(12);
    await scene.chain.rpc("anvil_setCode", scene.pool, "0x");
    scene.proxy.use(pruned(6));
  });
  await scene.tick(8);
  expect(await credited(scene.service, "coin")).toBe(ETHER);
});

test("a coin sweep reverts and has no receipt, while a stranger pays the pool", async () => {
  const scene = await startScene();
  const { address } = await scene.pay(ETHER);
  scene.proxy.use(withoutReceipts((await scene.untilSent(address)).hash));
  await scene.backstage(async () => {
    // This code costs gas, so a send with 21,000 fails.
    await scene.chain.rpc("anvil_setCode", scene.pool, "0x60005000");
    await scene.chain.send({ to: scene.pool, value: 1n, gas: 50_000n });
    await scene.mine();
  });
  await scene.tick(8);
  expect(await credited(scene.service, "coin")).toBe(ETHER);
});

test("a node begins to ignore the block named, and fails the call that would show it", async () => {
  const scene = await startScene({ env: { CONFIRMATIONS: "4" } });
  const address = await scene.service.newAddress();
  await scene.tick(5);
  scene.proxy.use(
    on("eth_getBalance", async (call, next) => {
      await next();
      return next({ ...call, params: [call.params[0], "latest"] });
    }),
    on("eth_call", fail(rpcError("Internal error", -32603))),
  );
  await scene.pay(ETHER, address);
  await scene.tick(5);
  expect(await credited(scene.service, "coin")).toBe(ETHER);
});

test("a token shows and logs the coin, on a node that cannot run the test for that", async () => {
  const chain = await startChain();
  const token = await deploy(chain, "CoinView");
  await token.switchOn();
  async function withLog(receipt: Json) {
    const { from, to, value } = await chain.rpc("eth_getTransactionByHash", receipt.transactionHash);
    if (BigInt(value) === 0n) return receipt;
    const topics = [id("Transfer(address,address,uint256)"), zeroPadValue(from, 32), zeroPadValue(to, 32)];
    return {
      ...receipt,
      logs: [{ address: token.address, topics, data: toBeHex(BigInt(value) / 10n ** 12n, 32) }],
    };
  }
  const noOverrides = fail(rpcError("too many arguments, want at most 2", -32602));
  const rules = [
    on("eth_call", (call, next) => (call.params.length > 2 ? noOverrides(call, next) : next())),
    on("eth_getTransactionReceipt", rewrite(withLog)),
    on(
      "eth_getBlockReceipts",
      rewrite((receipts) => Promise.all(receipts.map(withLog))),
    ),
  ];
  const scene = await startScene({ chain, rules, env: { TOKENS: `${token.address}:1000` } });
  // Balance checks run in every other block, so one payment is tried on each beat.
  for (const _ of [1, 2]) {
    await scene.pay(ETHER);
    await scene.tick(7);
  }
  expect(await credited(scene.service, "coin")).toBe(2n * ETHER);
  expect(await credited(scene.service, "token")).toBe(0n);
});

test("audit does not pass a forged deposit that names a transaction without a receipt", async () => {
  const scene = await startScene();
  const address = lower(await scene.service.newAddress());
  const hash = (await scene.chain.pay(randomAddress(), 1n)) as Hex;
  await scene.tick(4);
  const { blockNumber, blockHash } = await scene.chain.rpc("eth_getTransactionReceipt", hash);
  await scene.service.stop();
  const { store } = await open(scene.env);
  await store.write(async (db) => {
    // A fee of the same size keeps the balance right.
    const forged = { address, asset: "native", amount: 1000n * ETHER, hash } as const;
    await recordDeposits(db, { number: Number(blockNumber), hash: blockHash }, [
      { ...forged, id: "a".repeat(32), kind: "deposit", source: "transaction", sender: null, verified: true },
    ]);
    await post(db, Number(blockNumber), [{ ...forged, id: "b".repeat(32), kind: "fee" }]);
    await db.updateTable("deposits").set({ status: "SUCCESS" }).execute();
  });
  await store.close();
  scene.proxy.use(withoutReceipts(hash));
  expect((await auditOf(scene.env)).ok).toBe(false);
});
