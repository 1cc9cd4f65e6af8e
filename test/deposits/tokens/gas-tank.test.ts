import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { mineUntil, mineUntilSwept } from "../../support/driving.js";
import { W } from "../../support/http-client.js";
import { startService, walletOf } from "../../support/service.js";
import { ETH, expectExactBooks, startTokenService, tokenSettings } from "./world.js";

test.each(["key", "forwarder"])(
  "each shortage of the tank is announced once, and the sweep of a %s address goes on after a refill",
  async (kind) => {
    const chain = await startChain();
    const token = await deploy(chain, "Token", "USD", 0);
    const { env, pool, tank } = await tokenSettings(chain, [token]);
    const service = await startService(env);

    for (const shortage of [1, 2]) {
      await chain.rpc("anvil_setBalance", tank, "0x0");
      await token.mint(await service.newAddress({ kind }), 5n);
      await mineUntil(chain, service, async () => {
        const { sweep, confirmations } = (await service.deposits())[shortage - 1];
        return sweep?.reason === "gas_tank_empty" && confirmations >= 6;
      });
      await chain.pay(tank, ETH);
      await mineUntilSwept(chain, service, shortage);

      const lows = (await service.events()).filter(({ event }) => event === "gas-tank.low");
      expect(lows).toMatchObject(Array(shortage).fill({ data: { address: tank, balance: "0" } }));
    }
    expect(await token.balanceOf(pool)).toBe(10n);
    await expectExactBooks(chain, service, [token]);
  },
);

test("an address whose top-up was taken gets no more gas until its sweep is asked for", async () => {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "USD", 0);
  const { service, env, pool, tank } = await startTokenService(chain, [token]);
  const address = await service.newAddress();
  await token.mint(address, 5n);
  await mineUntilSwept(chain, service, 1);

  const gasPrice = (await chain.provider.getBlock("latest"))?.baseFeePerGas ?? 0n;
  const value = (await chain.balance(address)) - 21_000n * gasPrice;
  const thief = walletOf(env, 0).connect(chain.provider);
  await (await thief.sendTransaction({ to: chain.payer.address, value, gasPrice, gasLimit: 21_000n })).wait();
  await token.mint(address, 7n);
  await mineUntil(chain, service, async () => (await service.deposits())[1].sweep?.reason === "gas_missing");
  expect(await chain.provider.getTransactionCount(tank)).toBe(1);

  await service.post(`${W}/sweeps`, { address });
  await mineUntilSwept(chain, service, 2);
  expect(await token.balanceOf(pool)).toBe(12n);
});
