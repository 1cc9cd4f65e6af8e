import { AbiCoder, concat, MaxUint256, toBeHex } from "ethers";
import { expect, test } from "vitest";
import { BALANCE_READER_BYTECODE } from "../../../src/core/chain/balance-reader.artifact.js";
import { randomAddress, startChain, type TestChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { COIN } from "../../support/contracts-factory.js";

const UNKNOWN = MaxUint256;

async function read(chain: TestChain, holders: string[], assets: string[]) {
  const input = AbiCoder.defaultAbiCoder().encode(["address[]", "address[]"], [holders, assets]);
  const data = concat([BALANCE_READER_BYTECODE, input]);
  const answer = await chain.provider.call({ data, gasLimit: 16_000_000 });
  const [blockNumber, ...balances] = (answer.slice(2).match(/.{64}/g) ?? []).map((word) =>
    BigInt(`0x${word}`),
  );
  expect(blockNumber).toBe(BigInt(await chain.head()));
  return balances;
}

test("balances come back holder by holder, with a mark where a token would not say", async () => {
  const chain = await startChain();
  const [first, second] = [randomAddress(), randomAddress()];
  const token = await deploy(chain, "UnreadableToken", "T", 18);
  const noToken = await deploy(chain, "Payer");
  await token.mint(second, 7n);
  await token.freezeMany([first]);
  await chain.pay(first, 5n);

  expect(await read(chain, [first, second], [token.address, COIN, noToken.address, randomAddress()])).toEqual(
    [...[UNKNOWN, 5n, UNKNOWN, UNKNOWN], ...[7n, 0n, UNKNOWN, UNKNOWN]],
  );
  expect(await read(chain, [], [COIN])).toEqual([]);
});

test("a token that burns its gas for 250 holders does not hide their coin", async () => {
  const chain = await startChain();
  const holders = Array.from({ length: 250 }, randomAddress);
  const token = await deploy(chain, "UnreadableToken", "T", 18);
  await token.freezeMany(holders);
  await chain.pay(holders[249], 5n);

  const expected = holders.flatMap((_, index) => [UNKNOWN, index === 249 ? 5n : 0n]);
  expect(await read(chain, holders, [token.address, COIN])).toEqual(expected);
});

test("a first balance that begins with 0xEF does not fail the call", async () => {
  const chain = await startChain();
  const holder = randomAddress();
  const token = await deploy(chain, "Token", "T", 18);
  await token.mint(holder, 0xefn << 248n);

  expect(await read(chain, [holder], [token.address, COIN])).toEqual([0xefn << 248n, 0n]);
});

test("on Arbitrum the block's number comes from ArbSys", async () => {
  const chain = await startChain();
  // Returns 42, whatever it is asked.
  await chain.rpc("anvil_setCode", toBeHex(0x64, 20), "0x602a60005260206000f3");
  const input = AbiCoder.defaultAbiCoder().encode(["address[]", "address[]"], [[], []]);
  expect(await chain.provider.call({ data: concat([BALANCE_READER_BYTECODE, input]) })).toBe(toBeHex(42, 32));
});
