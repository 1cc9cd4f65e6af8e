import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { payEach } from "../../support/contracts-factory.js";
import { temporaryDatabase } from "../../support/database.js";
import { mineUntilSwept } from "../../support/driving.js";
import { noTraces, startProxy } from "../../support/fault-proxy.js";
import { recoverWith, startConsumer } from "../../support/operator.js";
import { settingsFor, startService } from "../../support/service.js";
import { ETH } from "../tokens/world.js";

test("a second recovery, from further back and without traces, takes back no credit", async () => {
  const chain = await startChain();
  const blind = await startProxy(chain, [noTraces]);
  const consumer = startConsumer();
  await chain.mine(5);
  const lost = await startService(await settingsFor(chain));
  const [first, second] = [await lost.newAddress(), await lost.newAddress()];
  await payEach(chain, [first], ETH);
  await mineUntilSwept(chain, lost, 1);
  await consumer.follow(lost);
  await lost.stop();

  const env = { ...lost.env, DATABASE_URL: await temporaryDatabase() };
  await recoverWith({ ...env, RPC_URL: blind.url }, { fromBlock: 5, count: 5 });
  const rebuilt = await startService(env);
  await payEach(chain, [second], 2n * ETH);
  await mineUntilSwept(chain, rebuilt, 2);
  await consumer.follow(rebuilt);
  await rebuilt.stop();
  const credited = consumer.balances();
  expect(Object.values(credited)).toEqual([ETH, 2n * ETH]);

  await recoverWith({ ...env, RPC_URL: blind.url }, { fromBlock: 1, count: 5 });
  await consumer.follow(await startService(env));
  expect(consumer.balances()).toEqual(credited);
});
