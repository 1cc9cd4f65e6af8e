import { Contract, Interface, parseEther } from "ethers";
import { expect, test } from "vitest";
import { DEPLOYMENT_PROXY } from "../../src/core/chain/deployment-proxy.js";
import { DEMO_TOKEN_BYTECODE } from "../../src/demo/token.artifact.js";
import { expectAuditPasses } from "../support/audit.js";
import { startChain } from "../support/chain.js";
import { runCommand } from "../support/command.js";
import { settingsFor, spawnService, walletOf } from "../support/service.js";
import { waitFor } from "../support/wait.js";
import { driveChain } from "./plain-chain.js";
import { PROGRAMS } from "./programs.js";

const ERC20 = new Interface([
  "function transfer(address, uint256) returns (bool)",
  "function balanceOf(address) view returns (uint256)",
]);

/** Neither program comes with the deployment proxy. */
async function startWithProxy(program: string, setCode: string) {
  const url = await (PROGRAMS.find(({ name }) => name === program) ?? PROGRAMS[0]).start();
  const chain = driveChain(url);
  await chain.provider.send(setCode, [
    DEPLOYMENT_PROXY,
    await (await startChain()).provider.getCode(DEPLOYMENT_PROXY),
  ]);
  const token = await chain.deploy(DEMO_TOKEN_BYTECODE);
  return { chain, token, env: await settingsFor({ url }, { TOKENS: `${token}:1`, TOKEN_SWEEP: "delegate" }) };
}

test("on Hardhat, tokens are swept by delegation, and undelegate removes it", async () => {
  const { chain, token, env } = await startWithProxy("Hardhat", "hardhat_setCode");
  await chain.send({ to: walletOf(env, "gas-tank").address, value: parseEther("1") });
  const service = await spawnService(env);
  const address = await service.newAddress();
  await chain.send({ to: token, data: ERC20.encodeFunctionData("transfer", [address, 5_000_000n]) });
  await waitFor(async () => {
    if ((await service.wallet()).scanned === (await chain.provider.getBlockNumber())) await chain.mine();
    return (await service.deposits())[0]?.sweep?.status === "SUCCESS";
  });
  expect(await new Contract(token, ERC20, chain.provider).balanceOf(env.POOL_ADDRESS)).toBe(5_000_000n);
  expect(await chain.provider.getCode(address)).toMatch(/^0xef0100/);

  expect((await runCommand(["undelegate"], { env })).stdout).toContain("removed: 1. Left: 0.");
  expect(await chain.provider.getCode(address)).toBe("0x");
  await expectAuditPasses(env);
});

test("on Ganache, which lacks EIP-7702, the start is refused", async () => {
  const { env } = await startWithProxy("Ganache", "evm_setAccountCode");
  const { code, stderr } = await runCommand(["serve"], { env });
  expect([code, stderr]).toEqual([2, expect.stringContaining("does not support EIP-7702")]);
});
