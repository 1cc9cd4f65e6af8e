import { toQuantity } from "ethers";
import { expect, test } from "vitest";
import { fail, on, rpcError } from "../../support/fault-proxy.js";
import { startTokenScene } from "./refusing.js";
import { ETHER, GWEI, startScene } from "./scene.js";

test("a node that charges for the gas of an estimate, as Besu does, sweeps coin and tokens", async () => {
  const { scene, payTokens } = await startTokenScene();
  const besu = on("eth_estimateGas", async ({ params: [{ from, value = 0, strict }] }, next) => {
    if (strict === false || (await scene.chain.balance(from)) > BigInt(value)) return next();
    throw value ? rpcError("Internal error", -32603) : rpcError("Upfront cost exceeds account balance");
  });
  scene.proxy.use(besu);
  await payTokens("key");
  const { address } = await scene.pay();
  await scene.settle();
  expect(await scene.chain.balance(address)).toBe(0n);
});

test("where the node always charges, the estimate is for nearly the whole value, since gas may depend on it", async () => {
  const charging = on("eth_estimateGas", ({ params: [{ value }] }) => {
    if (BigInt(value) > ETHER - 16_777_216n * GWEI)
      throw rpcError("insufficient funds for gas * price + value");
    return toQuantity(BigInt(value) > (ETHER * 9n) / 10n ? 80_000 : 30_000);
  });
  const scene = await startScene({ rules: [charging] });
  expect((await scene.untilSent((await scene.pay(ETHER)).address)).gas).toBe(100_000n);
});

test("Hardhat's estimate of 21,001 leaves no dust, and gets its margin where the pool has code", async () => {
  const scene = await startScene({ rules: [on("eth_estimateGas", () => toQuantity(21_001))] });
  const { address } = await scene.pay();
  await scene.settle();
  expect(await scene.chain.balance(address)).toBe(0n);
  await scene.chain.rpc("anvil_setCode", scene.pool, "0x00");
  expect((await scene.untilSent((await scene.pay()).address)).gas).toBe(26_251n);
});

test("an estimate that keeps failing gives the sweep the node's words", async () => {
  const scene = await startScene();
  const fault = scene.proxy.use(on("eth_estimateGas", fail(rpcError("insufficient funds in a way"))));
  await scene.untilWaiting((await scene.pay()).address, "node_error");
  expect(await scene.service.sweeps()).toMatchObject([
    { status: "WAITING", detail: "node 1, eth_estimateGas: insufficient funds in a way" },
  ]);
  fault.remove();
  await scene.settle();
  expect(await scene.service.sweeps()).toMatchObject([{ reason: null, detail: null }]);
});
