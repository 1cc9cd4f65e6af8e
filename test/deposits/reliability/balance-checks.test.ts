import { toQuantity } from "ethers";
import { expect, test } from "vitest";
import { randomAddress, startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { fail, noTraces, on, pruned, rewrite, rpcError, times } from "../../support/fault-proxy.js";
import { W } from "../../support/http-client.js";
import { walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { ETHER, eachCase, GWEI, type Scene, startScene } from "./scene.js";

const FOREIGN_OUTFLOW = "value left an address by a transaction that is not ours";

async function untracedScene(env = {}) {
  const chain = await startChain();
  const payer = await deploy(chain, "Payer");
  const scene = await startScene({ chain, env });
  async function payUnseen(addresses: string[]) {
    const amounts = addresses.map(() => ETHER);
    scene.owed.push(...addresses.map((address) => ({ address, amount: ETHER })));
    return (await payer.payMany(addresses, amounts, { value: ETHER * BigInt(amounts.length) })).hash;
  }
  // Unlike a missing method, missing state does not make the service stop asking for traces.
  const blindness = scene.proxy.use(on(/^(debug|trace)_/, fail(rpcError("missing trie node"))));
  return { scene, payUnseen, blindness };
}

async function rescan({ service, proxy, idle }: Scene, what: unknown) {
  const traces = proxy.count("debug_traceBlockByHash");
  await service.post(`${W}/rescan`, what);
  await waitFor(() => proxy.count("debug_traceBlockByHash") > traces);
  await idle();
}

async function handOut({ service }: Scene, count: number) {
  for (let made = 0; made < count; made += 100)
    await Promise.all(Array.from({ length: 100 }, () => service.newAddress()));
  return (await service.addresses()).map(({ address }) => address);
}

test("a rescan with traces doubles no balance deposit, whether it comes after the check or before", async () => {
  const { scene, payUnseen, blindness } = await untracedScene({ CONFIRMATIONS: "3" });
  const [early, late] = [await scene.service.newAddress(), await scene.service.newAddress()];
  const hash = await payUnseen([early]);
  await scene.settle();
  const lateHash = await payUnseen([late]);
  await scene.tick();
  blindness.remove();

  await rescan(scene, { hash });
  await rescan(scene, { fromBlock: 0, toBlock: await scene.chain.head() });
  await scene.settle();
  await rescan(scene, { fromBlock: 0, toBlock: await scene.chain.head() });
  await scene.service.post("/update");
  expect(await scene.settle()).toMatchObject([
    { source: "balance", hash: null },
    { source: "internal", hash: lateHash },
  ]);
});

test("without traces, a payment to any of 1,000 addresses is found within 5 blocks of its confirmation", async () => {
  const { scene, payUnseen } = await untracedScene();
  scene.proxy.use(noTraces);
  const addresses = await handOut(scene, 1000);
  await payUnseen(addresses.filter((_, index) => index % 111 === 0));
  await scene.tick(2);
  const credited = async () => (await scene.service.deposits({ status: "SUCCESS" })).length === 10;
  await scene.until(credited, 5);
  await scene.settle();

  // Those asked about and the newest are checked with every block, wherever the turn stands.
  const asked = [addresses[1] ?? "", addresses[400] ?? "", addresses[800] ?? ""];
  for (const address of asked) await scene.service.get(`/status/${address}`);
  await scene.restart(() => payUnseen([...asked, addresses[998] ?? ""]));
  await scene.tick(2);
  expect(await scene.service.deposits({ status: "SUCCESS" })).toHaveLength(14);
  await scene.settle();
});

test("one wrong balance from the node credits nothing", async () => {
  const { scene } = await untracedScene();
  await scene.service.newAddress();
  const inflated = rewrite((words) => `${words.slice(0, -16)}${"f".repeat(16)}`);
  const fault = scene.proxy.use(on("eth_call", times(1, inflated)));
  await scene.until(() => fault.hits > 0);
  await scene.pay();
  await scene.settle();
});

test("balances are read even from a node with no deployless calls, or no state for the confirmed block", async () => {
  const { scene, payUnseen } = await untracedScene({ CONFIRMATIONS: "3" });
  const faults = {
    "no deployless call": on("eth_call", fail(rpcError("contract creation is unsupported"))),
    "state for two blocks only": pruned(2),
  };
  await eachCase(faults, async (rule) => {
    const fault = scene.proxy.use(rule);
    await payUnseen([await scene.service.newAddress()]);
    await scene.settle();
    expect(fault.hits).toBeGreaterThan(0);
    fault.remove();
  });
});

test("value that leaves by a transaction that is not ours is booked and logged, and the rest is swept", async () => {
  const scene = await startScene();
  const { chain, service } = scene;
  const [robbed, drained] = [await scene.pay(3n * ETHER), await scene.pay(3n * ETHER)];
  scene.mempool.minable = () => false;
  await scene.untilSent(drained.address);

  const theft = { chainId: 31337, nonce: 0, to: randomAddress(), value: ETHER };
  const raw = await walletOf(scene.env, 0).signTransaction({
    ...theft,
    gasLimit: 21_000,
    gasPrice: 2n * GWEI,
  });
  await chain.rpc("eth_sendRawTransaction", raw);
  await scene.backstage(async () => {
    await scene.mine();
    // No block shows this one, as with a transfer by delegated code on a node without traces.
    await chain.rpc("anvil_setBalance", drained.address, toQuantity(2n * ETHER));
  });
  scene.mempool.minable = () => true;
  await scene.settle({
    missing: async () => 2n * ETHER + 21_000n * 2n * GWEI,
    errors: [FOREIGN_OUTFLOW, FOREIGN_OUTFLOW],
  });
  for (const { address } of [robbed, drained])
    expect((await service.get(`${W}/addresses/${address}`)).data.balances).toMatchObject([
      { amountRaw: "0" },
    ]);
});
