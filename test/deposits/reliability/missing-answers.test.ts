import { id, toQuantity, ZeroAddress } from "ethers";
import { expect, test } from "vitest";
import { IntegratorClient } from "../../../src/client/index.js";
import { auditOf, expectAuditPasses } from "../../support/audit.js";
import { randomAddress } from "../../support/chain.js";
import { temporaryDatabase } from "../../support/database.js";
import { fail, on, onlyCallTraces, rewrite, rpcError, silence } from "../../support/fault-proxy.js";
import { recoverWith } from "../../support/operator.js";
import { waitFor } from "../../support/wait.js";
import { AMOUNT, keepsFrom, oddTokenScene, onReceipts, rescanned, withoutReceipts } from "./odd-token.js";
import { ETHER, startScene } from "./scene.js";

test("receipts that never come stop neither the scan, audit nor recover, and lose no payment", async () => {
  const { scene, chain, token, payer, payToken } = await oddTokenScene();
  const inner = await scene.service.newAddress();
  const lost = [
    await chain.pay(randomAddress(), 1n),
    (await scene.pay()).hash,
    (await payToken()).hash,
    (await payer.payTokens(token.address, [inner], [AMOUNT])).hash,
    // It asks for more than its sender has, and reverts.
    (await token.transfer(inner, 10n ** 20n, { gasLimit: 100_000 })).hash,
  ];
  scene.owed.push({ address: inner, amount: AMOUNT, token });
  scene.proxy.use(withoutReceipts(...lost));
  const deposits = await scene.settle();
  expect(deposits.map(({ hash }) => hash)).toEqual([lost[1], lost[2], null]);
  expect((await expectAuditPasses(scene.env, { everyBlock: true })).unchecked.join()).toContain(
    "no receipt for",
  );

  const fresh = { ...scene.env, DATABASE_URL: await temporaryDatabase() };
  expect(await recoverWith(fresh, { fromBlock: 1, count: 3 })).toMatchObject({
    ok: true,
    deposits: 3,
    sweeps: 3,
  });
});

test("a receipt is asked for by block where the index by hash has lost it, and of another node", async () => {
  const noIndex = on("eth_getTransactionReceipt", () => null);
  const scene = await startScene({ rules: [noIndex], spares: [[]] });
  const spare = scene.nodes[1]?.use(noIndex);
  await scene.pay();
  await scene.settle();
  spare?.remove();
  scene.proxy.use(on(/Receipt/, () => null));
  await scene.pay();
  await scene.settle();
  expect(scene.service.logs.join()).not.toContain("no receipt");
});

test("a state sync without trace or receipt holds nothing up, and the next block is still traced", async () => {
  const stateSync = { from: ZeroAddress, to: ZeroAddress, value: "0x0" };
  const bor = on(
    "eth_getBlockByNumber",
    rewrite((block, { params: [, whole] }) =>
      whole
        ? { ...block, transactions: [...block.transactions, { ...stateSync, hash: id(block.hash) }] }
        : block,
    ),
  );
  const { scene, payer } = await oddTokenScene({ rules: [onlyCallTraces, bor] });
  await scene.tick(2);
  const address = await scene.service.newAddress();
  const { hash } = await payer.payMany([address], [ETHER], { value: ETHER });
  scene.owed.push({ address, amount: ETHER });
  expect(await scene.settle()).toMatchObject([{ source: "internal", hash }]);
  expect(scene.service.logs.join()).not.toMatch(/cannot be followed|not using|stand in/);
});

test("one block that cannot be traced costs the next block nothing", async () => {
  const { scene, chain, payer } = await oddTokenScene({ rules: [onlyCallTraces] });
  const fault = scene.proxy.use(on(/^debug_/, fail(rpcError("insufficient balance for transfer"))));
  await scene.tick();
  fault.remove();
  const address = await scene.service.newAddress();
  await payer.payMany([address], [ETHER], { value: ETHER });
  scene.owed.push({ address, amount: ETHER });
  expect(await scene.settle()).toMatchObject([{ source: "internal", blockNumber: expect.any(Number) }]);
  expect(fault.hits).toBeGreaterThan(0);
  expect(await chain.balance(address)).toBe(0n);
});

test("a receipt with a state root is no failure for its status of 0, and no success either", async () => {
  const early = onReceipts((receipt) => ({ ...receipt, root: receipt.blockHash, status: "0x0" }));
  const { scene, chain, payToken } = await oddTokenScene({ rules: [early] });
  const { hash } = await scene.pay();
  await payToken();
  const refusing = await scene.service.newAddress();
  await chain.rpc("anvil_setCode", refusing, "0xfe");
  await chain.send({ to: refusing, value: ETHER, gas: 50_000n });
  expect((await scene.settle())[0]).toMatchObject({ source: "transaction", hash });
  await expectAuditPasses(scene.env);
});

test("recover goes past blocks that were dropped during a stop, with what was in flight", async () => {
  const { scene, chain, payToken } = await oddTokenScene();
  const { service, env } = scene;
  const customer = await service.newAddress({ reference: "customer" });
  const { address: sweeping } = await scene.pay();
  await payToken();
  await scene.untilSent(sweeping);
  await scene.untilSent(scene.tank);
  const { scanned } = await service.wallet();

  // The sweep and the top-up are mined unseen, and both addresses are paid.
  const curtain = scene.proxy.use(fail(rpcError("down")));
  await scene.mine();
  await scene.pay(ETHER, customer);
  await scene.pay(2n * ETHER, sweeping);
  await chain.mine(20);
  scene.proxy.use(keepsFrom(scanned + 10));
  curtain.remove();
  await waitFor(async () => (await service.request("GET", "/readyz")).text.includes("recover --accept-gaps"));

  await scene.restart(async () => {
    const options = { fromBlock: scanned + 12, count: 3 };
    await expect(recoverWith(env, options)).rejects.toThrow(
      `dropped blocks ${scanned + 1} to ${scanned + 9}`,
    );
    const report = await recoverWith(env, { ...options, acceptGaps: true });
    expect(report.gaps).toEqual([]);
    expect(report.reconcile.map(({ amountRaw }) => BigInt(amountRaw)).sort()).toEqual([ETHER, 2n * ETHER]);
  });
  const deposits = await scene.until(async () => {
    const all = await scene.service.deposits();
    return all.every(({ sweep }) => sweep?.status === "SUCCESS") && all;
  });
  expect(deposits.map(({ amountRaw }) => amountRaw).sort()).toEqual(
    scene.owed.map(({ amount }) => `${amount}`).sort(),
  );
  expect(await scene.depositTo(customer)).toMatchObject({ reference: "customer" });
  expect(scene.errors()).toEqual([]);
  const report = await auditOf(env);
  expect(report).toMatchObject({ ok: false, differences: [] });
  expect(report.unchecked.join()).toContain("blocks that the node has dropped");
});

test("a rescan passes over what the node lacks, says so, and can be followed and cancelled", async () => {
  const scene = await startScene();
  await scene.backstage(() => scene.chain.mine(30));
  await scene.tick();
  for (const answer of [undefined, () => null]) {
    const fault = scene.proxy.use(keepsFrom(28, answer));
    expect(await rescanned(scene, { fromBlock: 2, toBlock: 30 })).toMatchObject({
      ...{ status: "FAILED", fromBlock: 2, toBlock: 30, nextBlock: null, unreadBlocks: 26 },
      detail: expect.stringContaining("Blocks 2 to 27 could not be read"),
    });
    fault.remove();
  }
  expect(await rescanned(scene, { hash: id("unknown") })).toMatchObject({
    status: "FAILED",
    detail: expect.stringContaining("no such transaction"),
  });

  await scene.shortenTimeout();
  const api = new IntegratorClient({ url: scene.service.url, apiKey: scene.env.API_KEY });
  scene.proxy.use(
    on("eth_getBlockByNumber", (call, next) =>
      call.params[0] === toQuantity(20) ? Promise.reject(silence) : next(),
    ),
  );
  const { id: stuck } = await api.requestRescan({ fromBlock: 10, toBlock: 30 });
  await waitFor(async () => (await api.rescanStatus(stuck)).nextBlock === 20);
  expect(await api.cancelRescan(stuck)).toMatchObject({
    status: "CANCELLED",
    detail: expect.stringContaining("no answer"),
  });
  await scene.idle();
  const { items } = await api.rescans().page();
  expect(items.map(({ status }) => status)).toEqual(["FAILED", "FAILED", "FAILED", "CANCELLED"]);
  for (const unknown of ["99", "x"])
    await expect(api.cancelRescan(unknown)).rejects.toMatchObject({ code: "not_found" });
});
