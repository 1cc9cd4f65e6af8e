import { parseEther, parseUnits, toQuantity } from "ethers";
import { expect } from "vitest";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { caughtUp, mineUntil, mineUntilSwept } from "../../support/driving.js";
import { type Env, settingsFor, startService, walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";

export const ONE = parseEther("1");

/** A chain with a token and a paying contract, and a service whose gas tank is full. */
export async function startTokenWorld(overrides: Env = {}, tokenContract = "Token") {
  const chain = await startChain();
  const [token, payer] = [await deploy(chain, tokenContract, "USD", 6), await deploy(chain, "Payer")];
  await token.mint(chain.payer.address, 10n ** 12n);
  const env = await settingsFor(chain, { TOKENS: `${token.address}:1`, ...overrides });
  await chain.pay(walletOf(env, "gas-tank").address, ONE);
  return { chain, token, payer, env, service: await startService(env) };
}

export type TokenWorld = Awaited<ReturnType<typeof startTokenWorld>>;

/** Coin and tokens to key addresses and forwarders, a reorg and a repriced sweep. One deposit stays unswept. */
export async function mixedTraffic({ chain, token, payer, service }: TokenWorld) {
  const [coin, tokens, lost, repriced, resting] = await Promise.all(
    [1, 2, 3, 4, 5].map(() => service.newAddress()),
  );
  const forwarder = await service.newAddress({ kind: "forwarder" });

  const beforeLoss = await chain.rpc("evm_snapshot");
  await chain.pay(lost, ONE);
  await caughtUp(chain, service);
  await chain.rpc("evm_revert", beforeLoss);
  await chain.mine(2);

  await chain.pay(coin, ONE);
  await token.transfer(tokens, 50_000_000);
  await token.transfer(forwarder, 20_000_000);
  await payer.payMany([coin, forwarder], [ONE, ONE], { value: 2n * ONE });
  await mineUntilSwept(chain, service, 5);

  const hash = await chain.pay(repriced, ONE);
  await chain.automine(false);
  await chain.mine(2);
  await waitFor(async () => (await service.get(`/status/${hash}`)).outHash);
  await chain.rpc("anvil_setNextBlockBaseFeePerGas", toQuantity(parseUnits("60", "gwei")));
  await mineUntilSwept(chain, service, 6);
  await chain.automine(true);
  expect((await service.sweeps({ address: repriced }))[0]?.attempts.length).toBeGreaterThan(1);

  await token.transfer(resting, 500_000);
  await mineUntil(chain, service, async () => (await service.deposits({ address: resting }))[0]?.sweep);
  expect(await service.deposits({ status: "FAILED" })).toHaveLength(1);
  return { coin, tokens, resting, forwarder };
}
