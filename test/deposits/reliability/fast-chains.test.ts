import { toQuantity } from "ethers";
import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { noTraces, on, pruned, type Rule } from "../../support/fault-proxy.js";
import { waitFor } from "../../support/wait.js";
import { ETHER, type Scene, startScene } from "./scene.js";

const finalAfter = (lag: number): Rule =>
  on("eth_getBlockByNumber", async (call, next) => {
    if (call.params[0] !== "finalized") return next();
    const head = Number(await next({ method: "eth_blockNumber", params: [] }));
    return next({ ...call, params: [toQuantity(Math.max(0, head - lag)), false] });
  });

/** The chain has moved on by the time that each head arrives, so the scan never stands at the real one. */
function outrun({ proxy, mine }: Scene, blocks: number) {
  return proxy.use(
    on("eth_getBlockByNumber", async ({ params: [at] }, next) => {
      const answer = await next();
      if (at === "latest") await mine(blocks);
      return answer;
    }),
  );
}

test.each([
  { chain: "Avalanche", lag: 0 },
  { chain: "BSC", lag: 2 },
])("deposits confirm and are swept where finality outruns the scan, as on $chain", async ({ lag }) => {
  const scene = await startScene({ env: { CONFIRMATIONS: "finalized" }, rules: [finalAfter(lag)] });
  const { address } = await scene.pay();
  const fault = outrun(scene, lag + 1);
  await waitFor(async () => (await scene.depositTo(address))?.sweep?.status === "SUCCESS");
  fault.remove();
  await scene.settle();
});

test("deposits with and without a trace confirm where the final block is beyond the node's state", async () => {
  const chain = await startChain();
  const payer = await deploy(chain, "Payer");
  const rules = [finalAfter(120), pruned(60), noTraces];
  const scene = await startScene({ chain, env: { CONFIRMATIONS: "finalized" }, rules });
  const address = await scene.service.newAddress();
  await scene.pay();
  await payer.payMany([address], [ETHER], { value: ETHER });
  const fault = outrun(scene, 20);
  await waitFor(async () => (await scene.service.deposits({ status: "SUCCESS" })).length === 2);
  fault.remove();
  expect(await scene.service.deposits()).toMatchObject([
    { source: "transaction" },
    { source: "balance", amount: "1" },
  ]);
});
