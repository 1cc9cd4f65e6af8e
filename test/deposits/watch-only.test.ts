import { HDNodeWallet } from "ethers";
import { expect, test } from "vitest";
import { expectAuditPasses } from "../support/audit.js";
import { startChain } from "../support/chain.js";
import { deploy } from "../support/contracts.js";
import { mineUntil, mineUntilSwept } from "../support/driving.js";
import { W } from "../support/http-client.js";
import { startReceiver, WEBHOOK_SECRET } from "../support/receiver.js";
import { settingsFor, startService, walletOf } from "../support/service.js";
import { waitFor } from "../support/wait.js";
import { ONE } from "./audit/mixed-traffic.js";

test("an xpub hands out addresses, credits and notifies, and a worker with the key takes over and sweeps", async () => {
  const [chain, receiver] = [await startChain(), await startReceiver()];
  const token = await deploy(chain, "Token", "USD", 6);
  const keyed = await settingsFor(chain, {
    TOKENS: `${token.address}:1`,
    AUTH_SECRET: "one secret for every process",
    WEBHOOK_URL: receiver.url,
    WEBHOOK_SECRET,
  });
  const xpub = HDNodeWallet.fromPhrase(keyed.MASTER_KEY, "", "m/44'/60'/0'").neuter().extendedKey;
  const tank = walletOf(keyed, "gas-tank").address;
  await chain.pay(tank, ONE);
  await expect(startService({ ...keyed, MASTER_KEY: xpub })).rejects.toThrow("GAS_TANK_ADDRESS is needed");
  const watching = { ...keyed, MASTER_KEY: xpub, GAS_TANK_ADDRESS: tank };
  const watcher = await startService(watching);

  const address = await watcher.newAddress({ reference: "customer-7" });
  expect(address).toBe(walletOf(keyed, 0).address);
  await chain.pay(address, ONE);
  await token.mint(address, 5_000_000);
  await mineUntil(chain, watcher, async () => {
    const deposits = await watcher.deposits();
    return deposits.length === 2 && deposits.every(({ sweep }) => sweep?.reason === "watch_only");
  });
  const delivered = (name: string) => receiver.taken().filter(({ event }) => event === name);
  await waitFor(() => delivered("deposit.success").length === 2);
  for (const [method, path, body] of [
    ["POST", "/create", { chainSigPubKey: "key" }],
    ["GET", "/sign/00", undefined],
    ["POST", "/collect", { address }],
    ["POST", `${W}/signing/message`, { message: "hello" }],
  ] as const) {
    expect((await watcher.request(method, path, body)).body.code, path).toBe("watch_only");
  }
  expect(await chain.provider.getTransactionCount(address)).toBe(0);
  await expectAuditPasses(watching);

  // The watch-only process leads, and goes on running.
  const worker = await startService(keyed, "worker");
  await mineUntilSwept(chain, watcher, 2);
  expect(await token.balanceOf(keyed.POOL_ADDRESS)).toBe(5_000_000n);
  await waitFor(() => delivered("deposit.swept.success").length >= 2);
  expect(worker.logs.join()).not.toContain("another worker leads now");

  await worker.stop();
  await chain.pay(address, ONE);
  await mineUntil(chain, watcher, async () => (await watcher.deposits({ status: "SUCCESS" })).length === 3);
  await watcher.stop();
  await mineUntilSwept(chain, await startService(keyed), 3);
  await expectAuditPasses(watching);
});
