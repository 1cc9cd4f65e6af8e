import { toQuantity } from "ethers";
import { expect, test } from "vitest";
import { expectAuditPasses } from "../../support/audit.js";
import { all, noTraces, on, pruned, type Rule, rewrite, rpcError } from "../../support/fault-proxy.js";
import { diagnose } from "../../support/operator.js";
import { waitFor } from "../../support/wait.js";
import { oddTokenScene } from "./odd-token.js";
import { ETHER, eachCase } from "./scene.js";

const STATE = /^eth_(call|getBalance|getCode|getTransactionCount)$/;

/** Answers from the newest state where `names` holds for the block parameter. */
const ignoring = (names: (block: unknown) => boolean, methods: string | RegExp = STATE) =>
  on(methods, (call, next) =>
    names(call.params[1]) ? next({ ...call, params: call.params.with(1, "latest") }) : next(),
  );
const isHash = (block: unknown) => typeof block === "object";
const refusesHashes = on(STATE, (call, next) =>
  isHash(call.params[1])
    ? Promise.reject(rpcError("invalid argument 1: must be a hex string", -32602))
    : next(),
);
const noReader = on("eth_call", (call, next) =>
  call.params[0].to ? next() : Promise.reject(rpcError("contract creation is unsupported")),
);

test("a node that begins to ignore the block named has each payment credited once, and no sweep taken for a theft", async () => {
  const { scene, payer, payToken } = await oddTokenScene({ env: { CONFIRMATIONS: "3" }, rules: [noTraces] });
  let calls = 0;
  const faults: Record<string, Rule> = {
    "hashes and numbers": ignoring(() => true),
    "every other call": ignoring(() => calls++ % 2 === 0),
    "only in eth_call": ignoring(() => true, "eth_call"),
    "with no deployless call to show it": all(
      noReader,
      ignoring(() => true),
    ),
  };
  await eachCase(faults, async (rule) => {
    const fault = scene.proxy.use(rule);
    await scene.pay();
    await payToken();
    const address = await scene.service.newAddress();
    await payer.payMany([address], [ETHER], { value: ETHER });
    scene.owed.push({ address, amount: ETHER });
    await scene.tick(5);
    expect(fault.hits).toBeGreaterThan(0);
    fault.remove();
    await scene.settle();
  });
  await expectAuditPasses(scene.env);
});

test.each([
  { habit: "refuses", rule: refusesHashes },
  { habit: "ignores", rule: ignoring(isHash) },
])("a node that $habit block hashes is asked by number", async ({ rule }) => {
  const { scene, payer, payToken } = await oddTokenScene({
    env: { CONFIRMATIONS: "3" },
    rules: [noTraces, rule],
  });
  await scene.pay();
  await payToken();
  const address = await scene.service.newAddress();
  await payer.payMany([address], [ETHER], { value: ETHER });
  scene.owed.push({ address, amount: ETHER });
  expect((await scene.settle()).map(({ source }) => source)).toEqual(["transaction", "token", "balance"]);
  await expectAuditPasses(scene.env);
  expect((await diagnose(scene.env)).checks).toContainEqual(
    expect.objectContaining({ check: "node 1 state", status: "ok" }),
  );
});

test("a balance by number is not used where that number is on another fork", async () => {
  const { scene, chain } = await oddTokenScene({ rules: [refusesHashes] });
  const address = await scene.service.newAddress();
  await scene.tick();
  const fault = await scene.backstage(async () => {
    // The other fork has a payment that ours lacks.
    await chain.rpc("anvil_setBalance", address, toQuantity(ETHER));
    await scene.mine(2);
    const forked = rewrite((header, { params: [at, whole] }) =>
      whole || at === "latest" ? header : { ...header, hash: `0x${"0f".repeat(32)}` },
    );
    return scene.proxy.use(on("eth_getBlockByNumber", forked));
  });
  await waitFor(() => scene.service.logs.some((line) => line.includes("is on another fork")));
  expect(fault.hits).toBeGreaterThan(0);
  expect(await scene.service.deposits()).toEqual([]);
});

test("the start and doctor say that a node ignores the block named", async () => {
  const { scene } = await oddTokenScene({ rules: [ignoring(() => true)] });
  expect(scene.errors()).toEqual([expect.stringMatching(/^RPC_URL: .* ignores the block named/)]);
  const report = await diagnose(scene.env);
  expect(report.ok).toBe(false);
  expect(report.checks).toContainEqual(expect.objectContaining({ check: "node 1 state", status: "fail" }));
});

test("however a node says that it lacks old state, payments are found and confirmed", async () => {
  const { scene, chain, payer, payToken } = await oddTokenScene({
    env: { CONFIRMATIONS: "4" },
    rules: [noTraces],
  });
  const besu = pruned(2, rpcError("Internal error", -32603));
  const faults: Record<string, Rule> = {
    "an internal error": besu,
    null: (call, next) => besu(call, next).catch(() => null),
    "a refusal": pruned(2, rpcError("archive requests need a paid plan")),
  };
  await eachCase(faults, async (rule) => {
    const fault = scene.proxy.use(on(STATE, rule));
    const address = await scene.service.newAddress();
    await payToken();
    await payer.payMany([address], [ETHER], { value: ETHER });
    scene.owed.push({ address, amount: ETHER });
    await scene.backstage(() => chain.mine(4));
    await waitFor(async () => (await scene.service.deposits({ address })).length === 1);
    expect(fault.hits).toBeGreaterThan(0);
    fault.remove();
  });
  await scene.settle();
});
