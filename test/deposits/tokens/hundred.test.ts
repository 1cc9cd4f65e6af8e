import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { mineUntil, mineUntilSwept } from "../../support/driving.js";
import { spawnService } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { ETH, expectExactBooks, tokenSettings } from "./world.js";

test.each(["top-up", "delegate"])(
  "100 token deposits in one block are all swept by %s, with the tank empty at first and a kill in the middle",
  async (TOKEN_SWEEP) => {
    const chain = await startChain();
    const token = await deploy(chain, "Token", "USD", 6);
    const { env, pool, tank } = await tokenSettings(chain, [token], { TOKEN_SWEEP });
    const first = await spawnService(env);
    const addresses = await Promise.all(Array.from({ length: 100 }, () => first.newAddress()));
    await token.mintMany(addresses, 5_000_000n);
    const waitingFor = async (wanted: string) =>
      (await first.sweeps()).filter(({ reason }) => reason === wanted).length;

    await mineUntil(chain, first, async () => (await waitingFor("gas_tank_empty")) === 100);
    await chain.automine(false);
    await chain.pay(tank, ETH);
    await chain.mine();
    // Every top-up at once, or else the contract's deployment.
    const sentBy = (address: string) => chain.provider.getTransactionCount(address, "pending");
    await waitFor(async () => (await sentBy(tank)) === (TOKEN_SWEEP === "delegate" ? 1 : 100));
    await chain.mine();
    await waitFor(() => first.logs.some((line) => line.includes('"sweeps":["')));
    await first.stop("SIGKILL");
    expect(await token.balanceOf(pool)).toBeLessThan(500_000_000n);
    const second = await spawnService(env);
    const deposits = await mineUntilSwept(chain, second, 100);

    expect(deposits).toHaveLength(100);
    expect(await token.balanceOf(pool)).toBe(500_000_000n);
    const events = (await second.events()).map(({ event }) => event);
    expect(events.filter((event) => event === "gas-tank.low")).toHaveLength(1);
    expect(events.filter((event) => event === "deposit.success")).toHaveLength(100);
    await expectExactBooks(chain, second, [token]);
  },
);
