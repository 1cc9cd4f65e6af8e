import { id, toBeHex, zeroPadValue } from "ethers";
import { expect, test } from "vitest";
import { randomAddress, startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import {
  all,
  fail,
  httpError,
  type Json,
  on,
  pruned,
  type Rule,
  rewrite,
  rpcError,
  times,
  without,
} from "../../support/fault-proxy.js";
import { ETHER, eachCase, startScene } from "./scene.js";

const AMOUNT = 5_000_000n;

async function tokenScene(contract: string, rules: Rule[] = []) {
  const chain = await startChain();
  const [token, payer] = [await deploy(chain, contract, "USD", 6), await deploy(chain, "Payer")];
  await token.mint(chain.payer.address, 1000n * AMOUNT);
  const scene = await startScene({ chain, rules, env: { TOKENS: `${token.address}:1`, CONFIRMATIONS: "1" } });
  await chain.pay(scene.tank, ETHER);
  return { scene, token, payer };
}

const onReceipts = (change: (receipt: Json) => Json) =>
  on(
    /Receipt/,
    rewrite((answer) => (Array.isArray(answer) ? answer.map(change) : change(answer))),
  );
const onLists = (rule: Rule) => on(/^eth_get(Logs|BlockReceipts)$/, rule);
const fullBloom = (answer: Json) => ({ ...answer, logsBloom: `0x${"f".repeat(512)}` });

const LOG_FAULTS: Record<string, Rule> = {
  "lists are null": onLists(() => null),
  "lists are empty": onLists(() => []),
  "lists are cut short": onLists(rewrite((list) => list.slice(0, 2))),
  "lists are refused with HTTP 400": onLists(fail(rpcError("up to a 10 block range", -32600, 400))),
  "lists are refused for their size": onLists(
    fail(rpcError("query returned more than 10000 results", -32005)),
  ),
  "lists are not on offer": without(/^eth_get(Logs|BlockReceipts)$/),
  "no receipt is known for a while": on(
    /Receipt/,
    times(30, () => null),
  ),
  "receipts lack their logs for a while": on(
    /Receipt/,
    times(
      30,
      onReceipts((receipt) => ({ ...receipt, logs: [] })),
    ),
  ),
  "every bloom is a false positive": all(on(/getBlockBy/, rewrite(fullBloom)), onReceipts(fullBloom)),
};

test("answers about logs that are empty, cut short or refused lose no token deposit", async () => {
  const { scene, token } = await tokenScene("Token");
  const address = await scene.service.newAddress();
  await eachCase(LOG_FAULTS, async (rule) => {
    // Enough transactions for the block's receipts to be asked for as one list. Ours is the last.
    for (let filler = 0; filler < 4; filler++) await scene.chain.pay(randomAddress(), 1n);
    const { hash } = await token.transfer(address, AMOUNT);
    scene.owed.push({ address, amount: AMOUNT, token });
    const fault = scene.proxy.use(rule);
    await scene.tick();
    fault.remove();
    await scene.settle();
    expect(fault.hits).toBeGreaterThan(0);
    expect(await scene.depositTo(address)).toMatchObject({ source: "token", hash });
  });
  expect(scene.proxy.count("eth_getLogs")).toBe(0);
});

test("a transfer that a receipt hides without a sign is found by a balance check", async () => {
  const { scene, token, payer } = await tokenScene("Token");
  const addresses = [await scene.service.newAddress(), await scene.service.newAddress()];
  await token.transfer(payer.address, 2n * AMOUNT);
  await scene.tick();
  await payer.payTokens(token.address, addresses, [AMOUNT, AMOUNT]);
  scene.owed.push(...addresses.map((address) => ({ address, amount: AMOUNT, token })));
  scene.proxy.use(onReceipts((receipt) => ({ ...receipt, logs: receipt.logs.slice(0, 1) })));
  expect((await scene.settle()).map(({ source }) => source)).toEqual(["token", "balance"]);
});

test("the logs that EIP-7708 adds for the native coin double nothing", async () => {
  const { scene, token, payer } = await tokenScene("Token");
  const { address } = await scene.pay(ETHER);
  await payer.payMany([address], [ETHER], { value: ETHER });
  const holder = await scene.service.newAddress();
  await token.transfer(holder, AMOUNT);
  scene.owed.push({ address, amount: ETHER }, { address: holder, amount: AMOUNT, token });
  const nativeLog = (from: string, to: string) => ({
    address: "0xfffffffffffffffffffffffffffffffffffffffe",
    topics: [id("Transfer(address,address,uint256)"), zeroPadValue(from, 32), zeroPadValue(to, 32)],
    data: toBeHex(ETHER, 32),
  });
  const fault = scene.proxy.use(
    onReceipts(({ from, to, logs, ...rest }) => {
      const internal = to === payer.address.toLowerCase() ? [nativeLog(to, address)] : [];
      return { ...rest, from, to, logs: [nativeLog(from, to), ...internal, ...logs] };
    }),
  );
  expect((await scene.settle()).map(({ source }) => source)).toEqual(["transaction", "internal", "token"]);
  expect(fault.hits).toBeGreaterThan(0);
});

test.each([
  // A provider that sells old state separately, and a node that has dropped it.
  { contract: "Token", lessFee: (amount: bigint) => amount, refusal: httpError(403) },
  { contract: "GrossFeeToken", lessFee: (amount: bigint) => amount - amount / 100n, refusal: undefined },
])(
  "$contract deposits caught up on a pruned node are credited with what arrived",
  async ({ contract, lessFee, refusal }) => {
    const { scene, token } = await tokenScene(contract, [pruned(8, refusal)]);
    const address = await scene.service.newAddress();
    const hashes: string[] = [];
    await scene.restart(async () => {
      for (const amount of [AMOUNT, 3n * AMOUNT]) {
        hashes.push((await token.transfer(address, amount)).hash);
        scene.owed.push({ address, amount: lessFee(amount), token });
        await scene.chain.mine(12);
      }
    });
    const arrived = lessFee(4n * AMOUNT);
    const deposits = await scene.settle({
      missing: async (asset) => (asset ? arrived - lessFee(arrived) : 0n),
    });
    expect(deposits.map(({ hash }) => hash)).toEqual(hashes);
    const successes = await scene.service.events({ event: "deposit.success" });
    expect(successes.map(({ data }) => BigInt(data.amountRaw))).toEqual(
      scene.owed.map(({ amount }) => amount),
    );
  },
);
