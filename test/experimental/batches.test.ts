import { toQuantity, zeroPadValue } from "ethers";
import { expect, test } from "vitest";
import { expectExactBooks, startTokenService } from "../deposits/tokens/world.js";
import { startChain } from "../support/chain.js";
import { deploy } from "../support/contracts.js";
import { deployFactory } from "../support/contracts-factory.js";
import { mineUntil, mineUntilSwept } from "../support/driving.js";
import { walletOf } from "../support/service.js";
import { waitFor } from "../support/wait.js";

async function tenFundedForwarders() {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "USD", 0);
  const world = await startTokenService(chain, [token]);
  const factory = await deployFactory(chain, world.pool);
  const addresses = await Promise.all(
    Array.from({ length: 10 }, () => world.service.newAddress({ kind: "forwarder" })),
  );
  await token.mintMany(addresses, 5n);
  return { ...world, chain, token, factory };
}

test("a stranger who flushes one address first does not revert the batch", async () => {
  const { chain, token, factory, service, env, pool } = await tenFundedForwarders();
  await chain.automine(false);
  await mineUntil(chain, service, async () => (await service.sweeps()).length === 10);
  const hash = await waitFor(async () => (await service.sweeps())[0]?.hash);
  await waitFor(() => chain.provider.getTransaction(hash));
  await chain.rpc("eth_sendTransaction", {
    from: chain.payer.address,
    to: factory.address,
    data: factory.interface.encodeFunctionData("flushAlone", [
      token.address,
      zeroPadValue(walletOf(env, 9).address, 32),
    ]),
    gas: toQuantity(300_000),
    gasPrice: toQuantity(10n ** 11n),
  });
  const deposits = await mineUntilSwept(chain, service, 10);
  expect(deposits.filter(({ sweep }) => sweep?.hash === hash)).toHaveLength(9);
  expect(await token.balanceOf(pool)).toBe(50n);
});

test("a batch that does not fit in a block is split", async () => {
  const { chain, token, service, pool } = await tenFundedForwarders();
  await chain.rpc("evm_setBlockGasLimit", toQuantity(1_000_000));
  const deposits = await mineUntilSwept(chain, service, 10);
  expect(new Set(deposits.map(({ sweep }) => sweep?.hash)).size).toBe(2);
  expect(await token.balanceOf(pool)).toBe(50n);
  await expectExactBooks(chain, service, [token]);
});
