import { toQuantity } from "ethers";
import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { mineUntil } from "../../support/driving.js";
import { type Json, on, rewrite, startProxy, times } from "../../support/fault-proxy.js";
import { settingsFor, spawnService } from "../../support/service.js";

const BLOCKS = 30;
const LISTS = /^(debug_traceBlockByHash|eth_getBlockReceipts)$/;

// The built command, since only that has the thread's file.
test("a catch-up over large answers books what they show, and takes none of another block", async () => {
  const chain = await startChain();
  const [token, payer] = [await deploy(chain, "Token", "T", 0), await deploy(chain, "Payer")];
  const padding = "é".repeat(100_000);
  const large = on(
    LISTS,
    rewrite((items: Json[]) => items.with(0, { ...items[0], padding })),
  );
  const proxy = await startProxy(chain, [large]);
  const env = await settingsFor(proxy, { TOKENS: `${token.address}:1`, AUTO_SWEEP: "false" });
  const first = await spawnService(env);
  const address = await first.newAddress();
  await first.stop();

  await chain.automine(false);
  const paid: string[] = [];
  for (let amount = 1; amount <= BLOCKS; amount++) {
    const coin = await payer.payMany([address], [amount], { value: BigInt(amount), gasLimit: 100_000 });
    const tokens = await token.mint(address, amount, { gasLimit: 100_000 });
    paid.push(`internal ${amount} ${coin.hash}`, `token ${amount} ${tokens.hash}`);
    // Enough that receipts are asked for as a list.
    for (const _other of [1, 2, 3]) await chain.pay(chain.payer.address, 0n);
    await chain.mine();
  }
  const head = await chain.head();
  const [last, before] = await Promise.all(
    [head, head - 1].map((number) => chain.rpc("eth_getBlockByNumber", toQuantity(number), false)),
  );
  const mixUp = times(2, ({ method, params }, next) => next({ method, params: params.with(0, before.hash) }));
  const fault = proxy.use(
    on(LISTS, (call, next) => (call.params[0] === last.hash ? mixUp(call, next) : next())),
  );

  const service = await spawnService(env);
  const deposits = await mineUntil(chain, service, () => service.deposits());
  expect(deposits.map(({ source, amountRaw, hash }) => `${source} ${amountRaw} ${hash}`)).toEqual(paid);
  expect(fault.hits).toBe(2);
});
