import { toQuantity } from "ethers";
import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import {
  brokenConnection,
  fail,
  failAfter,
  httpError,
  on,
  type Rule,
  rpcError,
  silence,
} from "../../support/fault-proxy.js";
import { parseSent } from "./geth-pool.js";
import { ETHER, GWEI, type Scene, startScene } from "./scene.js";

const TAKEN = [
  "already known",
  "Known transaction",
  "transaction already imported",
  "existing txn with same hash",
  "AlreadyKnown",
  "nonce too low",
  "OldNonce",
];
const REFUSED = [
  "nonce too low",
  "OldNonce",
  "replacement transaction underpriced",
  "could not replace existing tx",
  "insufficient funds for gas * price + value",
  "Upfront cost exceeds account balance",
  "InsufficientFunds",
  "transaction underpriced",
  "transaction gas price below minimum",
  "max fee per gas less than block base fee",
  "Gas price below configured minimum gas price",
  "fee too low",
  "FeeTooLow",
  "tx fee (1.20 ether) exceeds the configured cap (1.00 ether)",
  "Transaction fee cap exceeded",
];
const CODES = [-32000, -32003, -32603];
const NO_ANSWER = [
  rpcError("something went wrong"),
  silence,
  brokenConnection,
  httpError(502),
  httpError(429),
];

/** Gives each rule a deposit of its own, and has it answer for that address's sweep. */
async function payEach(scene: Scene, rules: Rule[]) {
  const bySender = new Map<string, Rule>();
  for (const rule of rules) bySender.set((await scene.pay()).address, rule);
  const tried = new Map<string, string>();
  const fault = scene.proxy.use(
    on("eth_sendRawTransaction", (call, next) => {
      const [raw] = call.params;
      if (!tried.has(raw)) tried.set(raw, parseSent(raw).from);
      return bySender.get(tried.get(raw) ?? "")?.(call, next);
    }),
  );
  await scene.until(() => new Set(tried.values()).size === rules.length);
  return fault;
}

async function expectOneAttemptEach({ service, owed }: Scene) {
  const sweeps = await service.sweeps();
  expect(sweeps.map(({ status, attempts }) => [status, attempts.length])).toEqual(
    owed.map(() => ["SUCCESS", 1]),
  );
}

test("a sweep that a node has taken is mined once, whatever the node answered", async () => {
  const scene = await startScene();
  await scene.shortenTimeout();
  const errors = TAKEN.map((text, position) => rpcError(text, CODES[position % CODES.length]));
  await payEach(scene, [...errors, ...NO_ANSWER].map(failAfter));
  await scene.settle();
  await expectOneAttemptEach(scene);
});

test("a sweep that was refused, lost or only seemed to be taken is sent again as the same bytes", async () => {
  const scene = await startScene({ env: { BUMP_AFTER_BLOCKS: "50" } });
  await scene.shortenTimeout();
  const errors = REFUSED.map((text, position) => rpcError(text, CODES[position % CODES.length]));
  const hashOnly: Rule = ({ params }) => parseSent(params[0]).hash;
  const fault = await payEach(scene, [...[...errors, ...NO_ANSWER].map(fail), hashOnly]);
  expect(scene.mempool.held).toEqual([]);
  fault.remove();
  await scene.settle();
  await expectOneAttemptEach(scene);
});

test("a sweep that the pool drops is sent again with the next block", async () => {
  const scene = await startScene();
  const { hash } = await scene.untilSent((await scene.pay()).address);
  scene.mempool.held = [];
  await scene.tick();
  expect(scene.mempool.held).toMatchObject([{ hash }]);
  await scene.settle();
});

test("repricing meets geth's rule, lowers the value to match, and /status names the attempt that is mined", async () => {
  const scene = await startScene({ env: { BUMP_AFTER_BLOCKS: "2" } });
  const { mempool, service } = scene;
  mempool.minable = () => false;
  const { address, amount, hash } = await scene.pay();
  const first = await scene.untilSent(address);
  await scene.tick();
  expect(mempool.offered.size).toBe(1);
  await scene.until(() => mempool.offered.size === 3, 3);
  expect(mempool.refusals).toEqual([]);
  for (const { nonce, value, gas, maxFee, tip } of mempool.offered.values())
    expect([nonce, value + gas * maxFee, tip]).toEqual([0, amount, maxFee]);
  expect((await service.get(`/status/${hash}`)).outHash).toBe(mempool.held[0]?.hash);

  // Some other node still held the first attempt.
  await scene.chain.rpc("eth_sendRawTransaction", first.raw);
  await scene.settle();
  expect((await service.get(`/status/${hash}`)).outHash).toBe(first.hash);
  expect(await service.sweeps()).toMatchObject([
    { hash: first.hash, amountRaw: `${first.value}`, feeRaw: `${amount - first.value}` },
  ]);
});

test("repricing stops at MAX_FEE_GWEI and at MAX_FEE_PERCENT, which /collect lifts", async () => {
  const scene = await startScene({
    env: { BUMP_AFTER_BLOCKS: "1", MAX_FEE_GWEI: "4", MAX_FEE_PERCENT: "10" },
  });
  const { mempool } = scene;
  const highest = (address: string) => mempool.offeredBy(address).at(-1)?.maxFee ?? 0n;
  const expectJustBelow = (address: string, ceiling: bigint) => {
    expect(highest(address)).toBeLessThanOrEqual(ceiling);
    expect((highest(address) * 11n) / 10n).toBeGreaterThanOrEqual(ceiling);
  };
  mempool.minable = () => false;
  const large = await scene.pay();
  const small = await scene.pay(10n * 21_000n * 3n * GWEI);
  await scene.tick(10);
  expectJustBelow(large.address, 4n * GWEI);
  expectJustBelow(small.address, 3n * GWEI);
  await scene.service.post("/collect", { address: small.address });
  await scene.tick(5);
  expectJustBelow(small.address, 4n * GWEI);
  mempool.minable = () => true;
  await scene.settle();
  expect(mempool.refusals).toEqual([]);
});

test("a fee spike reprices a sweep that is out, and one above MAX_FEE_GWEI makes new ones wait", async () => {
  const scene = await startScene({ env: { MAX_FEE_GWEI: "50" } });
  await scene.untilSent((await scene.pay()).address);
  scene.baseFee = 30n * GWEI;
  await scene.settle();
  expect(scene.mempool.offered.size).toBe(2);

  scene.baseFee = GWEI;
  const { address } = await scene.pay();
  await scene.tick();
  scene.baseFee = 60n * GWEI;
  await scene.untilWaiting(address, "gas_price_too_high");
  expect(scene.mempool.offeredBy(address)).toEqual([]);
  scene.baseFee = GWEI;
  await scene.settle();
});

test("a spike that puts the fee above the node's cap of one coin does not strand the sweep", async () => {
  const scene = await startScene({ env: { MAX_FEE_GWEI: "1000000" } });
  await scene.pay(100n * ETHER);
  await scene.tick();
  scene.baseFee = 60_000n * GWEI;
  await scene.tick(2);
  scene.baseFee = GWEI;
  await scene.settle();
});

test("a sweep that reverts is tried again ever later, and its fees stay within MAX_FEE_PERCENT", async () => {
  const chain = await startChain();
  const pool = await deploy(chain, "SwitchablePool");
  await pool.setRejecting(true);
  // The estimate passes, as it does for a pool that refuses only in a real block.
  const hopeful = on("eth_estimateGas", () => toQuantity(40_000));
  const scene = await startScene({ chain, env: { POOL_ADDRESS: pool.address } });
  const fault = scene.proxy.use(hopeful);
  const { address, amount } = await scene.pay(1_000_000n * GWEI);
  await scene.untilWaiting(address, "fee_too_high");

  const failed = (await scene.service.sweeps()).filter(({ status }) => status === "FAILED");
  expect(failed.map(({ reason }) => reason)).toEqual(["reverted", "reverted", "reverted"]);
  const receipts = await Promise.all(
    failed.map(({ hash }) => chain.provider.getTransactionReceipt(hash ?? "")),
  );
  const [first = 0, second = 0, third = 0] = receipts.map((receipt) => receipt?.blockNumber);
  expect([second - first, third - second]).toEqual([3, 5]);
  expect(await scene.feesPaidBy(address)).toBeLessThanOrEqual(amount / 4n);
  expect(await scene.service.events({ event: "deposit.swept.failed" })).toHaveLength(3);

  fault.remove();
  await pool.setRejecting(false);
  await scene.tick();
  await scene.service.post("/collect", { address });
  await scene.settle({ missing: () => chain.balance(address) });
});

test("an address whose sweep is never mined, sent or estimated holds up no other", async () => {
  const scene = await startScene();
  const [unmined, unsent, unestimated] = [await scene.pay(), await scene.pay(), await scene.pay()];
  scene.mempool.minable = ({ from }) => from !== unmined.address;
  const fault = scene.proxy.use(({ method, params: [first] }, next) => {
    const stuck =
      (method === "eth_sendRawTransaction" && parseSent(first).from === unsent.address) ||
      (method === "eth_estimateGas" && first.from === unestimated.address.toLowerCase());
    return stuck ? Promise.reject(rpcError("insufficient funds for transfer")) : next();
  });
  await scene.tick(2);
  const { address } = await scene.pay();
  await scene.until(async () => (await scene.depositTo(address))?.sweep?.status === "SUCCESS", 4);
  const statuses = (await scene.service.deposits()).map(({ sweep }) => sweep?.status);
  expect(statuses).toEqual(["PENDING", "PENDING", "WAITING", "SUCCESS"]);
  fault.remove();
  scene.mempool.minable = () => true;
  await scene.settle();
});

test("the gas tank keeps within its own balance, outlasts a pool with 16 slots, and reprices by geth's rule", async () => {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "USD", 6);
  // As geth does, it caps the gas by the balance where a price is named.
  const capped = on("eth_estimateGas", ({ params: [call] }, next) =>
    call.gasPrice || call.maxFeePerGas
      ? Promise.reject(rpcError("gas required exceeds allowance (0)"))
      : next(),
  );
  const scene = await startScene({ chain, env: { TOKENS: `${token.address}:1` }, rules: [capped] });
  const { mempool, service, tank } = scene;
  const addresses = await Promise.all(Array.from({ length: 20 }, () => service.newAddress()));
  scene.owed.push(...addresses.map((address) => ({ address, amount: 5_000_000n, token })));
  await token.mintMany(addresses, 5_000_000n);
  await chain.pay(tank, ETHER / 1000n);
  mempool.minable = () => false;
  await scene.untilSent(tank);
  expect((await service.sweeps()).map(({ reason }) => reason)).toContain("gas_tank_empty");

  await chain.pay(tank, ETHER);
  await scene.until(() => mempool.offered.size >= 32);
  expect(mempool.held.map(({ nonce }) => nonce).sort((a, b) => a - b)).toEqual([...Array(16).keys()]);
  mempool.minable = () => true;
  await scene.settle();
  expect(mempool.refusals).toEqual(Array(20 - 16).fill("no slot"));
});
