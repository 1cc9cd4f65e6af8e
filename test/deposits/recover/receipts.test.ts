import { expect, test } from "vitest";
import { deploymentCall, flushCall } from "../../../src/experimental/factory.js";
import { forwarderAddress } from "../../../src/experimental/forwarder-address.js";
import { randomAddress, startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { caughtUp, mineUntilSwept } from "../../support/driving.js";
import { noTraces, startProxy } from "../../support/fault-proxy.js";
import { lower, recoverWith } from "../../support/operator.js";
import { settingsFor, startService, walletOf } from "../../support/service.js";

test("after a recovery, receipts of strangers are read only once the pool's factory is on the chain", async () => {
  const chain = await startChain();
  const proxy = await startProxy(chain, [noTraces]);
  const env = await settingsFor(proxy);
  await recoverWith(env, { fromBlock: 0, count: 3 });
  const service = await startService(env);
  const receiptsRead = () => proxy.calls.filter(({ method }) => /Receipt/.test(method)).length;
  await chain.pay(randomAddress(), 1n);
  await caughtUp(chain, service);
  expect(receiptsRead()).toBe(0);

  // A stranger pays a rebuilt forwarder, deploys the factory and flushes, all unseen inside one transaction.
  const pool = lower(env.POOL_ADDRESS);
  const key = lower(walletOf(env, 1).address);
  const payer = await deploy(chain, "Payer");
  const steps = [
    { to: forwarderAddress(pool, key), data: "0x", value: 5n },
    deploymentCall(pool),
    flushCall(pool, "native", [key]),
  ];
  await payer.run(
    steps.map((step) => ({ value: 0n, ...step })),
    { value: 5n },
  );
  expect(await mineUntilSwept(chain, service, 1)).toMatchObject([{ amountRaw: "5" }]);
});
