import { startChain, type TestChain } from "../../support/chain.js";
import { type Deployed, deploy } from "../../support/contracts.js";
import { fail, type Json, on, type Rule, rewrite, rpcError } from "../../support/fault-proxy.js";
import { W } from "../../support/http-client.js";
import type { Env } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { ETHER, type Scene, startScene } from "./scene.js";

export const AMOUNT = 5_000_000n;
export const FOREIGN_OUTFLOW = "value left an address by a transaction that is not ours";

/** The ways in which `OddToken` logs. */
export const LOGS = { standard: 0, none: 1, notIndexed: 2, otherName: 3, twice: 4 };

interface Setting {
  env?: Env;
  rules?: Rule[];
  /** Further tokens to list. */
  more?: (chain: TestChain, token: Deployed) => Promise<Deployed[]>;
}

export async function oddTokenScene({ env, rules, more }: Setting = {}) {
  const chain = await startChain();
  const [token, payer] = [await deploy(chain, "OddToken"), await deploy(chain, "Payer")];
  await token.transfer(payer.address, 1000n * AMOUNT);
  const others = (await more?.(chain, token)) ?? [];
  const TOKENS = [token, ...others].map(({ address }) => `${address}:1`).join();
  const scene = await startScene({ chain, rules, env: { TOKENS, CONFIRMATIONS: "1", ...env } });
  await chain.pay(scene.tank, ETHER);

  /** The next block will hold the payment. */
  async function payToken(to?: string, amount = AMOUNT) {
    const address = to ?? (await scene.service.newAddress());
    scene.owed.push({ address, amount, token });
    return { address, hash: (await token.transfer(address, amount)).hash };
  }
  return { scene, chain, token, payer, others, payToken };
}

/** Changes receipts, alone or in a list. Null leaves one out. */
export const onReceipts = (change: (receipt: Json) => Json) =>
  on(
    /Receipt/,
    rewrite((answer) =>
      Array.isArray(answer) ? answer.flatMap((each) => change(each) ?? []) : change(answer),
    ),
  );

export const withoutReceipts = (...hashes: string[]) =>
  onReceipts((receipt) => (hashes.includes(receipt.transactionHash) ? null : receipt));

/** A node that has dropped the blocks below `oldest`, with their receipts. */
export function keepsFrom(
  oldest: number,
  answer: Rule = fail(rpcError("pruned history unavailable", 4444)),
): Rule {
  return async (call, next) => {
    if (call.method === "eth_getTransactionReceipt") {
      const receipt = await next();
      return Number(receipt?.blockNumber) < oldest ? null : receipt;
    }
    const isDropped = call.method === "eth_getBlockByNumber" && Number(call.params[0]) < oldest;
    return isDropped ? answer(call, next) : next();
  };
}

export const withoutLogs = (receipt: Json) => ({ ...receipt, logs: [], logsBloom: `0x${"0".repeat(512)}` });

export const surplusesOf = async ({ service }: Scene): Promise<Json[]> =>
  (await service.get(`${W}/surpluses`)).data;

/** Returns the rescan once it has ended. */
export async function rescanned({ service }: Scene, order: unknown) {
  const { id } = (await service.post(`${W}/rescan`, order)).data;
  return waitFor(async () => {
    const { data } = await service.get(`${W}/rescans/${id}`);
    return data.status !== "PENDING" && data;
  });
}
