import { id, toBeHex, toQuantity } from "ethers";
import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { deploy, deploySafe } from "../../support/contracts.js";
import { all, fail, on, rewrite, rpcError, times, without } from "../../support/fault-proxy.js";
import { W } from "../../support/http-client.js";
import { parseSent } from "./geth-pool.js";
import { ETHER, GWEI, type Scene, startScene } from "./scene.js";

/** Settles where unspent gas money stays behind, and compares the books with what is left. */
async function settleWithDust(scene: Scene, address: string, chargedBesideGas = 0n) {
  const { chain, service } = scene;
  await scene.settle({ missing: async () => (await chain.balance(address)) + chargedBesideGas });
  const dust = await chain.balance(address);
  const { gas = 0n, maxFee = 0n } = scene.mempool.offeredBy(address).at(-1) ?? {};
  expect(dust).toBeLessThanOrEqual((gas - 21_000n) * maxFee + chargedBesideGas / 2n);
  await service.post("/update");
  expect((await service.get(`${W}/addresses/${address}`)).data.balances).toMatchObject([
    { amountRaw: `${dust}` },
  ]);
  expect(await service.sweeps()).toMatchObject([{ status: "SUCCESS" }]);
  expect(scene.errors()).toEqual([]);
}

test("a real Safe is paid as pool", async () => {
  const chain = await startChain();
  const safe = await deploySafe(chain);
  const scene = await startScene({ chain, env: { POOL_ADDRESS: safe.address } });
  const { address } = await scene.pay();
  await settleWithDust(scene, address);
  expect(await safe.queryFilter("SafeReceived")).toMatchObject([{ args: { 0: address } }]);
});

test("a pool that rejects payment costs nothing: the sweep waits with the reason, and then goes by itself", async () => {
  const chain = await startChain();
  const pool = await deploy(chain, "SwitchablePool");
  await pool.setRejecting(true);
  const scene = await startScene({ chain, env: { POOL_ADDRESS: pool.address } });
  const { address } = await scene.pay();
  await scene.untilWaiting(address, "pool_rejects");
  await scene.tick(2);
  expect(scene.mempool.offered.size).toBe(0);
  await pool.setRejecting(false);
  await settleWithDust(scene, address);
});

test("a chain without EIP-1559 gets legacy transactions, repriced, and its fees are booked", async () => {
  const chain = await startChain(["--hardfork", "berlin"]);
  const oldReceipts = rewrite(({ effectiveGasPrice: _, ...receipt }) => receipt);
  const rules = [without("eth_maxPriorityFeePerGas"), on("eth_getTransactionReceipt", oldReceipts)];
  const scene = await startScene({ chain, rules, env: { BUMP_AFTER_BLOCKS: "1" } });
  const { mempool } = scene;
  const address = await scene.service.newAddress();
  const payment = { from: chain.payer.address, to: address, value: toQuantity(ETHER) };
  await chain.rpc("eth_sendTransaction", { ...payment, gasPrice: await chain.rpc("eth_gasPrice") });
  scene.owed.push({ address, amount: ETHER });
  mempool.minable = () => mempool.offered.size > 1;
  await settleWithDust(scene, address);
  expect(await chain.balance(address)).toBe(0n);
  expect(mempool.offeredBy(address).map(({ type }) => type)).toEqual([0, 0]);
  expect(mempool.refusals).toEqual([]);
});

const OP_ORACLE = "0x420000000000000000000000000000000000000f";
const L1_FEE = 40_000n * GWEI;

test.each([
  { fork: "before Isthmus", operatorFee: undefined },
  { fork: "with an operator fee", operatorFee: 30_000n * GWEI },
])("on an OP Stack stand-in $fork, the sweep leaves room for the rollup's fees", async ({ operatorFee }) => {
  const charged = L1_FEE + (operatorFee ?? 0n);
  const oracle = on("eth_call", ({ params: [{ to, data }] }, next) => {
    if (to !== OP_ORACLE) return next();
    // The real fee comes out higher than its quote, as when L1 gets dearer meanwhile.
    if (data.startsWith(id("getL1FeeUpperBound(uint256)").slice(0, 10)))
      return toBeHex((L1_FEE * 4n) / 5n, 32);
    if (operatorFee && data.startsWith(id("getOperatorFee(uint256)").slice(0, 10)))
      return toBeHex(operatorFee, 32);
    throw rpcError("execution reverted", 3);
  });
  const fees = {
    l1Fee: toQuantity(L1_FEE),
    ...(operatorFee && { operatorFeeScalar: "0x0", operatorFeeConstant: toQuantity(operatorFee) }),
  };
  const receipts = on(
    "eth_getTransactionReceipt",
    rewrite((receipt) => ({ ...receipt, ...fees })),
  );
  const chain = await startChain();
  await chain.rpc("anvil_setCode", OP_ORACLE, "0x00");
  const scene = await startScene({ chain, rules: [oracle, receipts] });
  scene.mempool.extraFee = charged;
  const { address } = await scene.pay();
  await scene.untilSent(address);
  await scene.backstage(async () => {
    await scene.mine();
    await chain.rpc("anvil_setBalance", address, toQuantity((await chain.balance(address)) - charged));
  });
  await settleWithDust(scene, address, charged);
  expect(scene.mempool.refusals).toEqual([]);
  expect(await scene.service.sweeps()).toMatchObject([
    { feeRaw: `${(await scene.feesPaidBy(address)) + charged}` },
  ]);
});

test("on an Arbitrum stand-in, a sweep follows the estimate as it varies", async () => {
  let needed = 300_000n;
  const arbitrum = all(
    on("eth_maxPriorityFeePerGas", () => "0x0"),
    on("eth_estimateGas", () => toQuantity(needed)),
    on("eth_sendRawTransaction", ({ params: [raw] }, next) => {
      // The cost of L1 rises by a tenth between each estimate and its use, and once it doubles.
      const jump = needed === 300_000n ? 2n : 1n;
      needed *= jump;
      if (parseSent(raw).gas < (needed * 11n) / 10n) throw rpcError("intrinsic gas too low");
      return next();
    }),
  );
  const scene = await startScene({ rules: [arbitrum] });
  const { address } = await scene.pay(2n * ETHER);
  await settleWithDust(scene, address);
  expect(await scene.service.sweeps()).toMatchObject([{ attempts: [{ nonce: 0 }, { nonce: 0 }] }]);
});

test("gas is what the node estimates, also for a plain transfer, and never above EIP-7825's cap", async () => {
  let needed = 16_777_217n;
  const scene = await startScene({ rules: [on("eth_estimateGas", () => toQuantity(needed))] });
  const { address } = await scene.pay();
  await scene.untilWaiting(address, "pool_rejects");
  // About what Glamsterdam is to charge for a transfer to a new account.
  needed = 204_600n;
  scene.mempool.minable = ({ gas }) => gas >= needed;
  await settleWithDust(scene, address);
  expect(await scene.chain.provider.getCode(address)).toBe("0x");
});

test("top-ups get the gas that a new account costs, and survive a chain that refuses a nonce gap", async () => {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "USD", 6);
  const scene = await startScene({ chain, env: { TOKENS: `${token.address}:1` } });
  const { mempool, service, tank } = scene;
  const newAccountGas = 204_600n;
  const gaps: number[] = [];
  scene.proxy.use(
    on("eth_estimateGas", ({ params: [{ value }] }, next) => (value ? toQuantity(newAccountGas) : next())),
    on("eth_sendRawTransaction", times(1, fail(rpcError("max fee per gas less than block base fee")))),
    on("eth_sendRawTransaction", ({ params: [raw] }, next) => {
      const { from, nonce } = parseSent(raw);
      if (nonce <= mempool.offeredBy(from).length) return next();
      gaps.push(nonce);
      throw rpcError("nonce too high");
    }),
  );
  mempool.minable = ({ from, gas }) => from !== tank || gas >= newAccountGas;
  const addresses = [await service.newAddress(), await service.newAddress()];
  scene.owed.push(...addresses.map((address) => ({ address, amount: 5_000_000n, token })));
  await token.mintMany(addresses, 5_000_000n);
  await chain.pay(tank, ETHER);
  await scene.settle();
  expect(gaps).toContain(1);
  expect(mempool.offeredBy(tank).map(({ nonce }) => nonce)).toEqual([0, 1]);
});
