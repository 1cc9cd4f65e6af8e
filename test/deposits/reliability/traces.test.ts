import { parseUnits, toQuantity } from "ethers";
import { expect, test } from "vitest";
import { randomAddress, startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import {
  all,
  fail,
  httpError,
  type Json,
  noTraces,
  on,
  onlyCallTraces,
  onlyFlatTraces,
  type Rule,
  rewrite,
  rpcError,
  times,
} from "../../support/fault-proxy.js";
import { ETHER, eachCase, type Scene, startScene } from "./scene.js";

async function sceneWithPayer(rules: Rule[], env = {}) {
  const chain = await startChain();
  const payer = await deploy(chain, "Payer");
  return { payer, scene: await startScene({ chain, rules, env }) };
}

const MODES = [
  { mode: "callTracer", rule: onlyCallTraces, traced: true },
  { mode: "flat traces", rule: onlyFlatTraces, traced: true },
  { mode: "no traces", rule: noTraces, traced: false },
];

test.each(MODES)("with $mode, payments by contracts are credited exactly", async ({ rule, traced }) => {
  const { payer, scene } = await sceneWithPayer([rule]);
  const { service, chain, owed } = scene;
  const [twice, once, reverted, delegated, heir, both, failed] = await Promise.all(
    Array.from({ length: 7 }, () => service.newAddress()),
  );
  const [one, two, three] = [ETHER, 2n * ETHER, 3n * ETHER];
  const sweeping = await scene.pay();
  const sweep = await scene.untilSent(sweeping.address);

  const batch = await payer.payMany([twice, once, randomAddress(), twice], [one, two, one, three], {
    value: 7n * ETHER,
  });
  await payer.payInRevertedCall(reverted, { value: one, gasLimit: 200_000 });
  await payer.delegateWithValue(delegated, { value: one });
  await payer.payMany([failed, failed], [one, 99n * ETHER], { value: one, gasLimit: 200_000 });
  await payer.selfDestructTo(heir, { value: two });
  await scene.pay(one, both);
  await payer.payMany([both, sweeping.address], [two, three], { value: 5n * ETHER });
  await scene.pay(two, sweeping.address);
  // A balance shows only the sum of what one block brought.
  for (const amount of traced ? [one, three] : [one + three]) owed.push({ address: twice, amount });
  owed.push({ address: once, amount: two }, { address: heir, amount: two });
  owed.push({ address: both, amount: two }, { address: sweeping.address, amount: three });

  await scene.tick();
  const blockNumber = await chain.head();
  expect(await chain.provider.getTransactionReceipt(sweep.hash)).toMatchObject({ blockNumber });
  const deposits = await scene.settle();
  expect(deposits.slice(1).map((deposit) => deposit.blockNumber)).toEqual(
    owed.slice(1).map(() => blockNumber),
  );
  expect(await scene.depositTo(once)).toMatchObject(
    traced
      ? { source: "internal", hash: batch.hash, senderAddress: payer.address }
      : { source: "balance", hash: null, senderAddress: null },
  );
});

const onCallTraces = (change: (entry: Json) => Json) =>
  on(
    /^debug_/,
    rewrite((entries) => entries.map(change)),
  );
const bareSelfDestructs = (frame: Json): Json =>
  frame.type === "SELFDESTRUCT"
    ? { type: frame.type }
    : { ...frame, calls: frame.calls?.map(bareSelfDestructs) };
const timedOut = onCallTraces(({ txHash }) => ({ txHash, error: "execution timeout" }));
const reward = { type: "reward", action: { author: randomAddress(), value: "0x1" }, traceAddress: [] };

/** What the node does, and how the payment is then found. */
const ODD_TRACES: Record<string, [Rule, string]> = {
  "old geth names no transaction": [onCallTraces(({ result }) => ({ result })), "internal"],
  "old geth's self-destruct is bare": [
    onCallTraces(({ result }) => ({ result: bareSelfDestructs(result) })),
    "balance",
  ],
  "one transaction's trace times out": [timedOut, "balance"],
  "the trace is null for a while": [
    on(
      /^debug_/,
      times(4, () => null),
    ),
    "internal",
  ],
  "the trace is empty for a while": [
    on(
      /^debug_/,
      times(2, () => []),
    ),
    "internal",
  ],
  "the trace is of another block for a while": [
    on(
      /^debug_/,
      times(
        2,
        onCallTraces((entry) => ({ ...entry, txHash: `0x${"1".repeat(64)}` })),
      ),
    ),
    "internal",
  ],
  "the answer is over 10 MiB": [
    on(
      /^debug_/,
      times(
        1,
        onCallTraces((entry) => ({ ...entry, padding: "0".repeat(11 * 2 ** 20) })),
      ),
    ),
    "internal",
  ],
  "the block's state is gone": [
    on(/^debug_/, fail(rpcError("required historical state unavailable (reexec=128)"))),
    "balance",
  ],
  "tracing fails for good": [on(/^debug_/, fail(rpcError("internal error", -32603))), "balance"],
};

async function expectFoundAs(source: string, scene: Scene, payer: Json, rule: Rule) {
  const address = await scene.service.newAddress();
  const fault = scene.proxy.use(rule);
  await payer.selfDestructTo(address, { value: ETHER });
  scene.owed.push({ address, amount: ETHER });
  await scene.tick();
  fault.remove();
  await scene.settle();
  expect(fault.hits).toBeGreaterThan(0);
  expect((await scene.depositTo(address))?.source).toBe(source);
}

test("a trace that is odd, late or incomplete loses no payment and doubles none", async () => {
  const { payer, scene } = await sceneWithPayer([onlyCallTraces], { CONFIRMATIONS: "1" });
  await eachCase(ODD_TRACES, ([rule, source]) => expectFoundAs(source, scene, payer, rule));
});

test("flat traces, rewards and all, stand in where a call trace is incomplete", async () => {
  const { payer, scene } = await sceneWithPayer([], { CONFIRMATIONS: "1" });
  const rewarded = on(
    "trace_block",
    rewrite((entries) => [...entries, reward]),
  );
  await expectFoundAs("internal", scene, payer, all(timedOut, rewarded));
});

test("a provider that refuses traces with HTTP 400 or 403 is not asked for them with every block", async () => {
  const { payer, scene } = await sceneWithPayer([], { CONFIRMATIONS: "1" });
  const refusing = all(
    on(/^debug_/, fail(rpcError("upgrade your plan", -32600, 400))),
    on(/^trace_/, fail(httpError(403))),
  );
  await expectFoundAs("balance", scene, payer, refusing);
  expect([scene.proxy.count("debug_traceBlockByHash"), scene.proxy.count("trace_block")]).toEqual([1, 1]);
});

test("a validator's withdrawals are credited in wei, and its priority fees by a balance check", async () => {
  const scene = await startScene();
  const { chain, service, owed } = scene;
  const [validator, proposer] = [await service.newAddress(), await service.newAddress()];
  const gwei = [32_000_000_000n, 17_000_001n];
  const withdrawals = gwei.map((amount, index) => ({
    index: toQuantity(index),
    validatorIndex: "0x7",
    address: validator,
    amount: toQuantity(amount),
  }));
  owed.push(...gwei.map((amount) => ({ address: validator, amount: parseUnits(`${amount}`, "gwei") })));
  await scene.backstage(async () => {
    await chain.rpc("anvil_setCoinbase", proposer);
    const maxFee = toQuantity(parseUnits("1000", "gwei"));
    const dear = { from: chain.payer.address, to: randomAddress(), maxFeePerGas: maxFee };
    await chain.rpc("eth_sendTransaction", { ...dear, maxPriorityFeePerGas: maxFee });
    await scene.mine();
    await chain.rpc("anvil_setCoinbase", randomAddress());
    // Anvil makes no withdrawals, so the test gives the block its list and the address its balance.
    await chain.rpc("anvil_setBalance", validator, toQuantity(parseUnits("32.017000001")));
    const number = toQuantity(await chain.head());
    const withdrawing = rewrite((block) => (block.number === number ? { ...block, withdrawals } : block));
    scene.proxy.use(on(/getBlockBy/, withdrawing));
  });
  owed.push({ address: proposer, amount: await chain.balance(proposer) });
  const deposits = await scene.settle();
  expect(deposits.map(({ source, hash }) => [source, hash])).toEqual([
    ["withdrawal", null],
    ["withdrawal", null],
    ["balance", null],
  ]);
});
