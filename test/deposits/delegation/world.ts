import { getAddress, Transaction } from "ethers";
import { delegateOf } from "../../../src/deposits/delegation/contract.js";
import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import type { Rule } from "../../support/fault-proxy.js";
import { lower } from "../../support/operator.js";
import type { Env } from "../../support/service.js";
import { ETHER, startScene } from "../reliability/scene.js";

export const designatorOf = (pool: string, tank: string) =>
  `0xef0100${delegateOf(lower(pool), lower(tank)).address.slice(2)}`;

/** A scene with one token and a full gas tank, that sweeps by delegation unless `env` says otherwise. */
export async function startTokenScene({
  env = {},
  tokenName = "FreezingToken",
  rules = [],
}: {
  env?: Env;
  tokenName?: string;
  rules?: Rule[];
} = {}) {
  const chain = await startChain();
  const token = await deploy(chain, tokenName, "T", 0);
  const scene = await startScene({
    chain,
    rules,
    env: { TOKENS: `${token.address}:1`, TOKEN_SWEEP: "delegate", ...env },
  });
  await chain.pay(scene.tank, ETHER);
  await scene.tick();

  /** Pays new addresses, or the ones given. The next block will hold the payment. */
  async function payTokens(to: number | string[], amount = 5n) {
    const addresses = Array.isArray(to)
      ? to
      : await Promise.all(Array.from({ length: to }, () => scene.service.newAddress()));
    await token.mintMany(addresses, amount);
    scene.owed.push(...addresses.map((address) => ({ address, amount, token })));
    return addresses;
  }

  const contract = getAddress(delegateOf(lower(scene.pool), lower(scene.tank)).address);
  return {
    scene,
    chain,
    token,
    contract,
    payTokens,
    designator: designatorOf(scene.pool, scene.tank),
    codeAt: (address: string) => chain.provider.getCode(address),
    /** Every batch that the node has been offered. */
    batches: () => scene.mempool.offeredBy(scene.tank).filter(({ to }) => to === contract),
    /** Keeps batches unmined, and gives the next one that is sent. */
    async untilBatch() {
      scene.mempool.minable = ({ to }) => to !== contract;
      const sent = await scene.until(() => scene.mempool.held.find(({ to }) => to === contract));
      return Transaction.from(sent.raw);
    },
    mineAll() {
      scene.mempool.minable = () => true;
    },
  };
}
