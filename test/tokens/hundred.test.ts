import { expect, test } from "vitest";
import { startChain } from "../support/chain.js";
import { deploy } from "../support/contracts.js";
import { mineUntil, mineUntilSwept } from "../support/driving.js";
import { spawnService } from "../support/service.js";
import { ETH, expectExactBooks, tokenSettings } from "./world.js";

test("100 token deposits in one block are all swept, with the tank empty at first and a kill in the middle", async () => {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "USD", 6);
  const { env, pool, tank } = await tokenSettings(chain, [token]);
  const first = await spawnService(env);
  const addresses = await Promise.all(Array.from({ length: 100 }, () => first.newAddress()));
  await token.mintMany(addresses, 5_000_000n);

  await mineUntil(chain, first, async () => {
    const waiting = (await first.sweeps()).filter(({ reason }) => reason === "gas_tank_empty");
    return waiting.length === 100;
  });
  await chain.pay(tank, ETH);
  await chain.automine(false);
  let mostInFlight = 0;
  await mineUntil(chain, first, async () => {
    const mined = await chain.provider.getTransactionCount(tank, "latest");
    const inFlight = (await chain.provider.getTransactionCount(tank, "pending")) - mined;
    mostInFlight = Math.max(mostInFlight, inFlight);
    return (await token.balanceOf(pool)) > 0n;
  });
  await first.stop("SIGKILL");
  expect(await token.balanceOf(pool)).toBeLessThan(500_000_000n);
  const second = await spawnService(env);
  const deposits = await mineUntilSwept(chain, second, 100);

  expect(deposits).toHaveLength(100);
  expect(mostInFlight).toBeLessThanOrEqual(16);
  expect(await token.balanceOf(pool)).toBe(500_000_000n);
  const events = (await second.events()).map(({ event }) => event);
  expect(events.filter((event) => event === "gas-tank.low")).toHaveLength(1);
  expect(events.filter((event) => event === "deposit.success")).toHaveLength(100);
  await expectExactBooks(chain, second, [token]);
});
