import { getAddress } from "ethers";
import { sum } from "../../../src/core/primitives.js";
import type { TestChain } from "../../support/chain.js";
import type { Deployed } from "../../support/contracts.js";
import { W } from "../../support/http-client.js";
import { type TestService, walletOf } from "../../support/service.js";
import { minedTransactions } from "../tokens/world.js";

export const seconds = (time: string) => Date.parse(time) / 1000;

export async function reportOf(service: TestService, period: { from?: string; to?: string } = {}) {
  return (await service.get(`${W}/report?${new URLSearchParams(period)}`)).data;
}

/** What a report of the blocks after one and up to another must say, from the chain alone. */
export async function chainFigures(
  chain: TestChain,
  service: TestService,
  token: Pick<Deployed, "address">,
  [after, last]: [number, number],
) {
  const addresses = (await service.addresses()).map(({ address }) => address);
  const [tank, pool] = [walletOf(service.env, "gas-tank").address, service.env.POOL_ADDRESS ?? ""];
  const coinAt = (holder: string, blockTag: number) => chain.provider.getBalance(holder, blockTag);
  async function tokensAt(holder: string, blockTag: number) {
    const data = `0x70a08231${holder.slice(2).padStart(64, "0")}`;
    return BigInt(`0x0${(await chain.provider.call({ to: token.address, data, blockTag })).slice(2)}`);
  }
  const mined = (await minedTransactions(chain)).filter(
    ({ blockNumber }) => Number(blockNumber) > after && Number(blockNumber) <= last,
  );
  const feesOf = async (sent: typeof mined) =>
    sum(
      await Promise.all(
        sent.map(async ({ hash }) => (await chain.provider.getTransactionReceipt(hash))?.fee ?? 0n),
      ),
    );
  const byTank = mined.filter(({ from }) => from === tank);
  const topUps = byTank.filter(({ to }) => addresses.includes(to as `0x${string}`));
  const toppedUp = `${sum(topUps.map(({ value }) => value))}`;

  async function balances(at: typeof coinAt) {
    const held = async (block: number) =>
      sum(await Promise.all(addresses.map((address) => at(address, block))));
    return {
      openingBalance: `${await held(after)}`,
      closingBalance: `${await held(last)}`,
      swept: `${(await at(pool, last)) - (await at(pool, after))}`,
      outflows: "0",
    };
  }
  const fees = await feesOf(mined.filter(({ from }) => addresses.includes(from as `0x${string}`)));
  return {
    totalFees: `${fees + (await feesOf(byTank))}`,
    assets: [
      { asset: { address: null }, ...(await balances(coinAt)), topUps: toppedUp, fees: `${fees}` },
      {
        asset: { address: getAddress(token.address) },
        ...(await balances(tokensAt)),
        topUps: "0",
        fees: "0",
      },
    ],
    gasTank: {
      address: tank,
      openingBalance: `${await coinAt(tank, after)}`,
      topUps: toppedUp,
      fees: `${await feesOf(byTank)}`,
      topUpFees: `${await feesOf(topUps)}`,
      outflows: "0",
      closingBalance: `${await coinAt(tank, last)}`,
    },
  };
}
