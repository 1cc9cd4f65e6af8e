import { setTimeout as sleep } from "node:timers/promises";
import { parseEther, parseUnits, toQuantity } from "ethers";
import { chunks, mapLimited } from "../../src/core/collections.js";
import { sum } from "../../src/core/primitives.js";
import { startChain } from "../support/chain.js";
import { deploy } from "../support/contracts.js";
import { type Json, onlyFlatTraces, startProxy } from "../support/fault-proxy.js";
import { walletOf } from "../support/service.js";
import { settings } from "./installations.js";
import { scaled } from "./options.js";
import { afterRow, startProduct } from "./processes.js";
import { figure, judge, note } from "./report.js";

const SLOT_MS = 12_000;
const BASE_FEE = parseUnits("20", "gwei");
const AMOUNT = 25_000_000n;
const MAX_BLOCKS = 100;

/** A chain with Ethereum's slots and gas limit and a steady base fee, whose pool holds some of the token already. */
async function start(TOKEN_SWEEP: string, count: number) {
  const chain = await startChain(["--gas-limit", "60000000", "--hardfork", "osaka"], afterRow);
  const token = await deploy(chain, "Token", "USD", 6);
  // Anvil's callTracer takes minutes over a block of this size.
  const node = await startProxy(chain, [onlyFlatTraces], afterRow);
  const env = {
    ...settings(node.url),
    TOKENS: `${token.address}:1`,
    TOKEN_SWEEP,
    CONFIRMATIONS: "1",
    POLL_INTERVAL_MS: undefined,
  };
  const tank = walletOf(env, "gas-tank").address;
  await chain.pay(tank, parseEther("10"));
  await token.mint(env.POOL_ADDRESS, 1n);
  await chain.automine(false);
  const service = await startProduct(env);
  const addresses = await mapLimited(Array.from({ length: count }), 16, () => service.newAddress());

  const holdBaseFee = () => chain.rpc("anvil_setNextBlockBaseFeePerGas", toQuantity(BASE_FEE));
  async function mine(): Promise<Json[]> {
    await holdBaseFee();
    await chain.mine();
    return chain.rpc("eth_getBlockReceipts", "latest");
  }

  /** Pays every address in one block. Gives the receipts of each later block, until the pool has it all. */
  async function payAll() {
    const due = (await token.balanceOf(env.POOL_ADDRESS)) + AMOUNT * BigInt(count);
    await holdBaseFee();
    for (const group of chunks(addresses, 250)) await token.mintMany(group, AMOUNT, { gasLimit: 8_000_000 });
    await mine();
    const blocks: Json[][] = [];
    while ((await token.balanceOf(env.POOL_ADDRESS)) < due) {
      if (blocks.length === MAX_BLOCKS) throw new Error("The deposits are not being swept");
      await sleep(SLOT_MS);
      blocks.push(await mine());
    }
    return blocks;
  }
  return { chain, tank, addresses, payAll };
}

const gasOf = (receipts: Json[]) => Number(sum(receipts.map(({ gasUsed }) => BigInt(gasUsed))));

export async function topUps() {
  const count = scaled(1_000);
  const { chain, tank, addresses, payAll } = await start("top-up", count);
  const funded = await chain.balance(tank);
  const blocks = await payAll();
  const left = sum(await mapLimited(addresses, 16, chain.balance));
  note(
    `${figure(count)} deposits; transactions in each block: ${blocks.map(({ length }) => length).join(", ")}`,
  );
  judge("blocks until the last is in the pool", blocks.length, "at most", 6);
  judge("gas for each, top-up included", gasOf(blocks.flat()) / count, "at most", 54_000);
  judge(
    "percent of the tank's outlay left on addresses",
    (100 * Number(left)) / Number(funded - (await chain.balance(tank))),
    "at most",
    25,
  );
}

export async function delegation() {
  const count = scaled(200);
  const { payAll } = await start("delegate", count);
  const [first, later] = [await payAll(), await payAll()];
  const [deployment, ...batches] = first.flat();
  note(
    `${figure(count)} deposits; the contract's deployment took ${figure(gasOf([deployment]))} gas, and a block`,
  );
  judge("blocks until the last is in the pool", first.length, "at most", 3);
  judge("gas for a first sweep", gasOf(batches) / count, "at most", 33_000);
  judge("gas for a later sweep", gasOf(later.flat()) / count, "at most", 15_000);
}
