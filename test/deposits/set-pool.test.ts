import { ZeroAddress } from "ethers";
import { expect, test } from "vitest";
import { expectAuditPasses } from "../support/audit.js";
import { randomAddress } from "../support/chain.js";
import { runCommand } from "../support/command.js";
import { feesOf, mineUntil, mineUntilSwept } from "../support/driving.js";
import { changePool } from "../support/operator.js";
import { startService, walletOf } from "../support/service.js";
import { waitFor } from "../support/wait.js";
import { ONE, startTokenWorld } from "./audit/mixed-traffic.js";

test("the pool changes only between sweeps, and earlier forwarders go on paying theirs", async () => {
  const { chain, env, token, service } = await startTokenWorld();
  const [key, forwarder] = [await service.newAddress(), await service.newAddress({ kind: "forwarder" })];
  // The next index that would be handed out.
  const pool = walletOf(env, 2).address;

  await expect(changePool(env, key)).rejects.toThrow("is a deposit address");
  await expect(changePool(env, forwarder)).rejects.toThrow("is a deposit address");
  await expect(changePool(env, walletOf(env, "gas-tank").address)).rejects.toThrow("is the gas tank");
  await expect(changePool(env, token.address)).rejects.toThrow("is a token's contract");
  const zero = await runCommand(["set-pool", ZeroAddress], { env });
  expect([zero.code, zero.stderr]).toEqual([2, expect.stringContaining("zero address")]);

  await chain.pay(key, ONE);
  await chain.automine(false);
  await chain.mine(2);
  await waitFor(async () => (await service.sweeps({ status: "PENDING" })).length);
  await expect(changePool(env, randomAddress())).rejects.toThrow(
    "pending sweeps: 1, unmined transactions: 1",
  );
  await mineUntilSwept(chain, service, 1);
  await chain.automine(true);

  const { code, stdout } = await runCommand(["set-pool", pool, "--json"], { env });
  expect([code, JSON.parse(stdout)]).toEqual([0, { pool, previous: env.POOL_ADDRESS }]);
  const oldPoolHad = await chain.balance(env.POOL_ADDRESS);
  await chain.pay(key, ONE);
  await chain.pay(forwarder, 2n * ONE);
  await mineUntil(chain, service, async () => (await service.deposits({ status: "SUCCESS" })).length === 3);
  await service.stop();
  await expect(startService(env)).rejects.toThrow("POOL_ADDRESS is not this database's pool");

  const restarted = await startService({ ...env, POOL_ADDRESS: pool });
  expect(await restarted.newAddress()).toBe(walletOf(env, 3).address);
  const [, toNewPool] = await mineUntilSwept(chain, restarted, 3);
  expect(await chain.balance(pool)).toBe(ONE - (await feesOf(chain, [toNewPool?.sweep?.hash])));
  expect(await chain.balance(env.POOL_ADDRESS)).toBe(oldPoolHad + 2n * ONE);
  const { pools, unchecked } = await expectAuditPasses(restarted.env);
  expect(pools).toEqual([env.POOL_ADDRESS, pool]);
  expect(unchecked.join()).not.toContain("indexes with no row");
});
