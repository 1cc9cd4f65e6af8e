import { type Authorization, Interface, Wallet, ZeroAddress } from "ethers";
import { expect, test } from "vitest";
import { buildArtifacts } from "../../../contracts/artifacts.js";
import { DEPLOYMENT_PROXY } from "../../../src/core/chain/deployment-proxy.js";
import { delegateOf } from "../../../src/deposits/delegation/contract.js";
import { randomAddress, startChain } from "../../support/chain.js";
import { type Deployed, deploy } from "../../support/contracts.js";
import { lower } from "../../support/operator.js";

const ABI = new Interface([
  "function sweep(address token, uint256 gasEach, (address holder, uint256 amount)[] orders)",
  "function payPool(address token, uint256 amount)",
  "event Skipped(address indexed holder)",
]);

/** A deployed contract with three holders that ethers has delegated to it. Each has 10 of the token. */
async function start(tokenName = "Token") {
  const chain = await startChain();
  const token = await deploy(chain, tokenName, "T", 0);
  const [tank, stranger] = [await chain.provider.getSigner(1), await chain.provider.getSigner(2)];
  const pool = randomAddress();
  const { address: contract, data } = delegateOf(lower(pool), lower(tank.address));
  await chain.send({ to: DEPLOYMENT_PROXY, data });
  const keys = [1, 2, 3].map(() => Wallet.createRandom(chain.provider));
  const holders = keys.map(({ address }) => address);
  await token.mintMany(holders, 10n);
  const sponsor = Wallet.createRandom(chain.provider);
  await chain.pay(sponsor.address, 10n ** 18n);
  async function carry(authorizationList: Authorization[]) {
    await (
      await sponsor.sendTransaction({ type: 4, to: sponsor.address, authorizationList, gasLimit: 200_000 })
    ).wait();
  }
  await carry(await Promise.all(keys.map((key) => key.authorize({ address: contract }))));

  async function run(from: string, to: string, input: string) {
    const receipt = await chain.provider.getTransactionReceipt(
      await chain.send({ from, to, data: input, gas: 1_000_000n }),
    );
    const skipped = receipt?.logs.flatMap((log) => ABI.parseLog(log)?.args.holder ?? []);
    return { succeeded: receipt?.status === 1, skipped };
  }
  const batch = (amounts: bigint[], of: Deployed = token) =>
    ABI.encodeFunctionData("sweep", [
      of.address,
      100_000,
      amounts.map((amount, index) => [holders[index], amount]),
    ]);
  const balances = () => Promise.all([...holders, pool].map((holder) => token.balanceOf(holder)));
  return {
    chain,
    token,
    tank: tank.address,
    stranger: stranger.address,
    pool,
    contract,
    keys,
    holders,
    carry,
    run,
    batch,
    balances,
  };
}

test("the gas tank moves the amounts that it names to the pool, and no more", async () => {
  const { tank, contract, run, batch, balances, holders } = await start();
  expect(await run(tank, contract, batch([10n, 4n, 11n]))).toEqual({
    succeeded: true,
    skipped: [holders[2]],
  });
  expect(await balances()).toEqual([0n, 6n, 10n, 14n]);
});

test("nobody else can make it move anything, and the gas tank only through the contract's own address", async () => {
  const { chain, token, tank, stranger, pool, contract, holders, run, batch, balances } = await start();
  const payPool = ABI.encodeFunctionData("payPool", [token.address, 10n]);
  await chain.pay(holders[0], 10n ** 18n);
  await chain.pay(pool, 10n ** 18n);
  await chain.rpc("anvil_autoImpersonateAccount", true);
  for (const from of [stranger, pool, holders[0], tank]) {
    for (const to of [contract, holders[0], holders[1]]) {
      for (const input of [batch([10n, 10n]), payPool]) {
        if (from === tank && to === contract && input !== payPool) continue;
        expect((await run(from, to, input)).succeeded, `${from} to ${to}`).toBe(false);
      }
    }
  }
  expect(await balances()).toEqual([10n, 10n, 10n, 0n]);
});

test("its code has no way to name a payee, send coin, store anything or run other code", () => {
  const { text } = buildArtifacts().find(({ file }) => file.pathname.includes("delegate")) ?? { text: "" };
  const code = Buffer.from(/"0x([0-9a-f]+)"/.exec(text)?.[1] ?? "", "hex");
  const opcodes: number[] = [];
  for (let at = 0; at < code.length; at++) {
    opcodes.push(code[at]);
    if (code[at] >= 0x60 && code[at] <= 0x7f) at += code[at] - 0x5f;
  }
  const count = (opcode: number) => opcodes.filter((each) => each === opcode).length;
  // CALL: one to the holder, and one to the token.
  expect(count(0xf1)).toBe(2);
  // SSTORE, CREATE, CALLCODE, DELEGATECALL, CREATE2 and SELFDESTRUCT.
  expect([0x55, 0xf0, 0xf2, 0xf4, 0xf5, 0xff].map(count)).toEqual([0, 0, 0, 0, 0, 0]);
});

test("a token that calls back in the middle of a transfer moves nothing more", async () => {
  const { token, tank, contract, holders, run, batch, balances } = await start("ReentrantToken");
  for (const [target, input] of [
    [contract, batch([0n, 10n])],
    [holders[1], ABI.encodeFunctionData("payPool", [token.address, 10n])],
  ]) {
    await token.setReentry(target, input);
    expect(await run(tank, contract, batch([1n]))).toEqual({ succeeded: true, skipped: [] });
  }
  expect(await balances()).toEqual([8n, 10n, 10n, 2n]);
});

test.each(["FreezingToken", "FalseToken", "GasBurningToken"])(
  "holders that a %s refuses are skipped, and spoil no other",
  async (name) => {
    const { token, tank, contract, holders, run, batch, balances } = await start(name);
    await token.freezeMany(holders.slice(0, 2));
    expect(await run(tank, contract, batch([10n, 10n, 10n]))).toEqual({
      succeeded: true,
      skipped: holders.slice(0, 2),
    });
    expect(await balances()).toEqual([10n, 10n, 0n, 10n]);
  },
);

test("a holder that is not delegated to it is skipped, and its code is not run", async () => {
  const { chain, tank, contract, keys, holders, carry, run, batch, balances } = await start();
  const other = await deploy(chain, "Payer");
  await carry([
    await keys[0].authorize({ address: ZeroAddress }),
    await keys[1].authorize({ address: other.address }),
  ]);
  expect(await run(tank, contract, batch([10n, 10n, 10n]))).toEqual({
    succeeded: true,
    skipped: holders.slice(0, 2),
  });
  expect(await balances()).toEqual([10n, 10n, 0n, 10n]);
});

test("a delegated address takes coin that comes with more than 21,000 gas, and the contract itself takes none", async () => {
  const { chain, contract, holders } = await start();
  await chain.send({ to: holders[0], value: 5n, gas: 21_000n });
  await chain.send({ to: holders[1], value: 5n, gas: 21_100n });
  await chain.send({ to: contract, value: 5n, gas: 100_000n });
  expect(await Promise.all([holders[0], holders[1], contract].map(chain.balance))).toEqual([0n, 5n, 0n]);
});
