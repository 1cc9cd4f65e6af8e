import { Interface, parseUnits, toQuantity } from "ethers";
import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { caughtUp, mineUntil, mineUntilSwept } from "../../support/driving.js";
import { W } from "../../support/http-client.js";
import { startService } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { ETH, expectExactBooks, minedTransactions, startTokenService } from "./world.js";

async function startWithToken() {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "USD", 6);
  const started = await startTokenService(chain, [token]);
  return { chain, token, ...started, address: await started.service.newAddress() };
}

test("zero-value transfers, look-alikes, unlisted tokens and ERC-721 logs credit nothing", async () => {
  const chain = await startChain();
  const [token, unlisted] = [await deploy(chain, "Token", "USD", 6), await deploy(chain, "Token", "USD", 6)];
  const [lookAlike, nft] = [await deploy(chain, "LookAlike"), await deploy(chain, "Nft")];
  const { service } = await startTokenService(chain, [token]);
  const address = await service.newAddress();

  await token.transfer(address, 0n);
  await lookAlike.emitTransfer(chain.payer.address, address, 5_000_000n);
  await unlisted.mint(address, 5_000_000n);
  await nft.mint(address, 5_000_000n);
  const real = await token.mint(address, 2_000_000n);

  expect(await mineUntilSwept(chain, service, 1)).toMatchObject([{ hash: real.hash, amount: "2" }]);
  await expectExactBooks(chain, service, [token]);
});

test("the log of an ERC-721 that was listed by mistake is not read as an amount", async () => {
  const chain = await startChain();
  const nft = await deploy(chain, "Nft");
  const { service } = await startTokenService(chain, [nft], { CONFIRMATIONS: "12" });

  await nft.mint(await service.newAddress(), 5_000_000n);
  await caughtUp(chain, service);

  expect(await service.deposits({ status: "PENDING" })).toEqual([]);
});

test("tokens that arrived before they were listed are found by a balance check, and swept", async () => {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "USD", 0);
  const { service: before, env, pool } = await startTokenService(chain, []);
  await token.mint(await before.newAddress(), 5n);
  await caughtUp(chain, before);
  await before.stop();

  const service = await startService({ ...env, TOKENS: `${token.address}:1` });

  expect(await mineUntilSwept(chain, service, 1)).toMatchObject([{ source: "balance", amount: "5" }]);
  expect(await token.balanceOf(pool)).toBe(5n);
  await expectExactBooks(chain, service, [token]);
});

test("a sweep is a top-up and a plain transfer, and the top-up is neither credited nor swept", async () => {
  const { chain, token, service, pool, tank, address } = await startWithToken();

  await token.mint(address, 5_000_000n);
  const [{ sweep }] = await mineUntilSwept(chain, service, 1);
  const remainder = await chain.balance(address);
  await chain.pay(address, ETH);
  await mineUntilSwept(chain, service, 2);

  const transfer = new Interface(["function transfer(address, uint256)"]);
  const ours = (await minedTransactions(chain)).filter(({ from }) => from === tank || from === address);
  expect(ours).toMatchObject([
    { from: tank, to: address, data: "0x" },
    {
      hash: sweep?.hash,
      to: token.address,
      data: transfer.encodeFunctionData("transfer", [pool, 5_000_000n]),
    },
    { from: address, to: pool },
  ]);
  expect((await service.deposits()).map(({ amount }) => amount)).toEqual(["5", "1"]);
  expect(remainder).toBeGreaterThan(0n);
  expect(await chain.balance(address)).toBe(remainder);
  await expectExactBooks(chain, service, [token]);
});

test("dust draws no gas until more arrives or a sweep is asked for", async () => {
  const { chain, token, service, pool, tank, address } = await startWithToken();
  const waitsAsDust = () =>
    mineUntil(
      chain,
      service,
      async () => (await service.deposits()).at(-1)?.sweep?.reason === "below_minimum",
    );

  await token.mint(address, 999_999n);
  await waitsAsDust();
  expect(await chain.provider.getTransactionCount(tank)).toBe(0);
  await token.mint(address, 1n);
  await mineUntilSwept(chain, service, 2);
  expect(await token.balanceOf(pool)).toBe(1_000_000n);

  await token.mint(address, 5n);
  await waitsAsDust();
  await service.post(`${W}/sweeps`, { address });
  await mineUntilSwept(chain, service, 3);

  expect(await token.balanceOf(pool)).toBe(1_000_005n);
  await expectExactBooks(chain, service, [token]);
});

test("a sweep copes with a rise in fees between the top-up and the transfer", async () => {
  const { chain, token, service, pool, tank, address } = await startWithToken();
  await token.mint(address, 5_000_000n);
  await chain.automine(false);
  await chain.mine(2);
  await waitFor(() => chain.provider.getTransactionCount(tank, "pending"));

  await chain.mine();
  await mineUntil(chain, service, async () => {
    await chain.rpc("anvil_setNextBlockBaseFeePerGas", toQuantity(parseUnits("50", "gwei")));
    return (await service.deposits())[0].sweep?.status === "SUCCESS";
  });

  expect(await token.balanceOf(pool)).toBe(5_000_000n);
  expect(await chain.provider.getTransactionCount(tank)).toBeGreaterThan(1);
  await expectExactBooks(chain, service, [token]);
});

test.each([
  { lost: "the transfer", depth: 1 },
  { lost: "the top-up and the transfer", depth: 2 },
])("a sweep resumes after a reorg takes $lost", async ({ depth }) => {
  const { chain, token, service, pool, address } = await startWithToken();
  await token.mint(address, 5_000_000n);
  await chain.mine(2);
  await waitFor(() => token.balanceOf(pool));
  await caughtUp(chain, service);

  await chain.automine(false);
  await chain.rpc("anvil_reorg", depth, []);
  expect(await token.balanceOf(pool)).toBe(0n);
  await chain.mine();
  const deposits = await mineUntilSwept(chain, service, 1);

  expect(deposits).toHaveLength(1);
  expect(await token.balanceOf(pool)).toBe(5_000_000n);
  await expectExactBooks(chain, service, [token]);
});

test.each(["key", "forwarder"])(
  "one transaction pays coin and two tokens to several %s addresses, and all of it is swept",
  async (kind) => {
    const chain = await startChain();
    const tokens = [await deploy(chain, "Token", "A", 0), await deploy(chain, "NoReturnToken", "B", 0)];
    const payer = await deploy(chain, "Payer");
    for (const token of tokens) await token.mint(payer.address, 1_000n);
    const { service, pool } = await startTokenService(chain, tokens);
    const [first, second] = [await service.newAddress({ kind }), await service.newAddress({ kind })];
    const transfer = (token: number, to: string, amount: bigint) => ({
      to: tokens[token].address,
      value: 0n,
      data: tokens[token].interface.encodeFunctionData("transfer", [to, amount]),
    });

    const coin = { to: first, value: ETH, data: "0x" };
    const steps = [
      transfer(0, first, 5n),
      transfer(0, first, 5n),
      transfer(1, first, 30n),
      transfer(0, second, 200n),
    ];
    await payer.run([coin, ...steps], { value: ETH });
    const deposits = await mineUntilSwept(chain, service, 5);

    const credited = deposits.map(
      ({ recipientAddress, asset, amount }) => `${recipientAddress} ${amount} ${asset.symbol}`,
    );
    expect(credited.sort()).toEqual(
      [`${first} 1 ETH`, `${first} 5 A`, `${first} 5 A`, `${first} 30 B`, `${second} 200 A`].sort(),
    );
    expect([await tokens[0].balanceOf(pool), await tokens[1].balanceOf(pool)]).toEqual([210n, 30n]);
    const [coinSweep] = (await service.sweeps()).filter(
      ({ asset, status }) => !asset.address && status === "SUCCESS",
    );
    expect(await chain.balance(pool)).toBe(kind === "key" ? ETH - BigInt(coinSweep.feeRaw ?? 0) : ETH);
    expect((await service.events()).filter(({ event }) => event === "deposit.swept.failed")).toEqual([]);
    await expectExactBooks(chain, service, tokens);
  },
);
