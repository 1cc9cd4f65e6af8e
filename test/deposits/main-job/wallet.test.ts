import { parseEther, verifyMessage } from "ethers";
import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { settingsFor, spawnService, walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";

test("a wallet proves its address, pays it, and follows the deposit to the pool", async () => {
  const chain = await startChain();
  const env = await settingsFor(chain, { CONFIRMATIONS: "4" });
  const service = await spawnService(env);
  const amount = parseEther("1.5");
  const statusIs = (path: string, expected: object) =>
    waitFor(async () => {
      expect(await service.get(`/status/${path}`)).toEqual(expected);
      return true;
    });

  const chainSigPubKey = "0xdeadbeef";
  const { address, signature } = await service.post("/create", { chainSigPubKey });
  expect(address).toBe(walletOf(env, 0).address);
  expect(verifyMessage(chainSigPubKey, signature)).toBe(address);
  await statusIs(address, { confirmations: 0, transaction: "" });

  await chain.automine(false);
  const { hash } = await chain.payer.sendTransaction({ to: address, value: amount });
  await statusIs(hash, { outHash: "", incConfirmations: 0, outConfirmations: 0 });
  for (const confirmations of [1, 2, 3]) {
    await chain.mine();
    await statusIs(hash, { outHash: "", incConfirmations: confirmations, outConfirmations: 0 });
    await statusIs(address, { confirmations, transaction: "" });
    // A request is answered only after a whole step of the worker, which would have swept.
    expect((await service.request("POST", "/collect", { address })).status).toBe(409);
    expect(await chain.provider.getTransactionCount(address, "pending")).toBe(0);
  }

  await chain.mine();
  const outHash = await waitFor(async () => (await service.get(`/status/${hash}`)).outHash);
  await statusIs(hash, { outHash, incConfirmations: 4, outConfirmations: 0 });
  await statusIs(address, { confirmations: 4, transaction: outHash });
  expect(await chain.provider.getTransaction(outHash)).toMatchObject({
    from: address,
    to: env.POOL_ADDRESS,
    data: "0x",
  });
  expect(await chain.balance(env.POOL_ADDRESS)).toBe(0n);

  await chain.mine();
  await statusIs(hash, { outHash, incConfirmations: 5, outConfirmations: 1 });
  await statusIs(address, { confirmations: 1, transaction: outHash });
  const receipt = await chain.provider.getTransactionReceipt(outHash);
  expect(await chain.balance(env.POOL_ADDRESS)).toBe(amount - (receipt?.fee ?? 0n));
  expect(await chain.balance(address)).toBe(0n);

  await chain.mine(20);
  await statusIs(hash, { outHash, incConfirmations: 25, outConfirmations: 21 });
  expect(await service.stop("SIGTERM")).toBe(0);
});
