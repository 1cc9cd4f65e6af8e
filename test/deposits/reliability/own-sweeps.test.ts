import { toQuantity } from "ethers";
import { expect, test } from "vitest";
import { auditOf, expectAuditPasses } from "../../support/audit.js";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { all, type Json, on, pruned, rpcError } from "../../support/fault-proxy.js";
import { chainFigures, reportOf } from "../report/chain-figures.js";
import {
  AMOUNT,
  FOREIGN_OUTFLOW,
  LOGS,
  oddTokenScene,
  onReceipts,
  rescanned,
  surplusesOf,
  withoutLogs,
} from "./odd-token.js";
import { eachCase, type Scene, startScene } from "./scene.js";

/** Changes the receipts of all but the customers' transactions. */
const onOurReceipts = ({ chain }: Scene, change: (receipt: Json) => Json) =>
  onReceipts((receipt) => (receipt.from === chain.payer.address.toLowerCase() ? receipt : change(receipt)));

async function expectOnlySuccesses({ service, env }: Scene) {
  expect(new Set((await service.sweeps()).map(({ status }) => status))).toEqual(new Set(["SUCCESS"]));
  await expectAuditPasses(env);
}

test("a sweep that reached the pool is booked so, whatever its receipt says", async () => {
  const { scene, token, payToken } = await oddTokenScene();
  const faults: Record<string, (receipt: Json) => Json> = {
    "no logs": withoutLogs,
    "a failure": (receipt) => ({ ...withoutLogs(receipt), status: "0x0" }),
    "too low a price": (receipt) => ({ ...receipt, effectiveGasPrice: "0x7" }),
    "too high a price": (receipt) => ({
      ...receipt,
      effectiveGasPrice: toQuantity(receipt.effectiveGasPrice * 2),
    }),
  };
  await eachCase(faults, async (change) => {
    const fault = scene.proxy.use(onOurReceipts(scene, change));
    await scene.pay();
    await payToken();
    await payToken(await scene.service.newAddress({ kind: "forwarder" }));
    await scene.settle();
    expect(fault.hits).toBeGreaterThan(0);
    fault.remove();
  });
  await expectOnlySuccesses(scene);
  const { gasTank, block } = await reportOf(scene.service);
  const real = await chainFigures(scene.chain, scene.service, token, [0, block.number]);
  const { topUps, fees, outflows, closingBalance } = real.gasTank;
  expect(gasTank).toMatchObject({ topUps, fees, outflows, closingBalance });
});

test("a sweep that reached the pool is booked so, however the token logs it", async () => {
  const { scene, token, payToken } = await oddTokenScene();
  const { standard, ...odd } = LOGS;
  await eachCase(odd, async (logs) => {
    await token.setLogs(standard);
    await payToken();
    await token.setLogs(logs);
    await scene.settle();
  });
  expect((await scene.service.sweeps()).map(({ amountRaw }) => BigInt(amountRaw))).toEqual(
    Array(4).fill(AMOUNT),
  );
  await expectOnlySuccesses(scene);
});

test("a sweep that reverted is not booked as mined on its receipt's word, and its coin is no new deposit", async () => {
  const chain = await startChain();
  const pool = await deploy(chain, "SwitchablePool");
  const scene = await startScene({ chain, env: { POOL_ADDRESS: pool.address, CONFIRMATIONS: "1" } });
  scene.proxy.use(onOurReceipts(scene, (receipt) => ({ ...receipt, status: "0x1" })));
  const { address } = await scene.pay();
  await scene.untilSent(address);
  await scene.backstage(async () => {
    await pool.setRejecting(true);
    await chain.mine();
    await scene.mine();
    await pool.setRejecting(false, { gasLimit: 100_000 });
  });
  await scene.settle({ missing: async () => chain.balance(address) });
  expect(await scene.service.sweeps()).toMatchObject([{ reason: "reverted" }, { status: "SUCCESS" }]);
  expect(await surplusesOf(scene)).toEqual([]);
});

test("a sweep that was booked as a theft is put right by a rescan", async () => {
  const { scene, chain, token, payToken } = await oddTokenScene();
  const { address } = await payToken();
  const { hash } = await scene.untilSent(address);
  // Neither the receipt nor a balance of that block shows what happened.
  const blind = await scene.backstage(async () => {
    await scene.mine();
    await chain.mine(3);
    const failed = onOurReceipts(scene, (receipt) => ({ ...withoutLogs(receipt), status: "0x0" }));
    return scene.proxy.use(
      all(failed, on(/^eth_(call|getBalance)$/, pruned(2, rpcError("missing trie node")))),
    );
  });
  await scene.until(async () => (await scene.depositTo(address))?.sweep?.reason === "nothing_left");
  expect(await token.balanceOf(scene.pool)).toBe(AMOUNT);
  blind.remove();
  expect((await auditOf(scene.env)).ok).toBe(false);

  expect(await rescanned(scene, { hash })).toMatchObject({ status: "SUCCESS", booked: 1 });
  expect(await scene.settle({ errors: [FOREIGN_OUTFLOW] })).toMatchObject([
    { sweep: { status: "SUCCESS", hash } },
  ]);
  expect(await rescanned(scene, { fromBlock: 1, toBlock: 1000 })).toMatchObject({
    status: "SUCCESS",
    booked: 0,
  });
  await expectAuditPasses(scene.env);
});

test("logs that come late give a contract's payment its hash, once a balance check has missed it", async () => {
  const { scene, token, payer } = await oddTokenScene({ env: { CONFIRMATIONS: "3" } });
  const address = await scene.service.newAddress();
  const { hash } = await payer.payTokens(token.address, [address], [AMOUNT]);
  scene.owed.push({ address, amount: AMOUNT, token });
  const fault = scene.proxy.use(onReceipts(withoutLogs));
  await scene.tick();
  fault.remove();
  expect(await scene.service.deposits()).toEqual([]);
  expect(await scene.settle()).toMatchObject([{ source: "token", hash }]);
});
