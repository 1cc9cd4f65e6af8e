import { parseEther, parseUnits, toQuantity } from "ethers";
import { expect } from "vitest";
import { startChain, type TestChain } from "../../support/chain.js";
import type { Deployed } from "../../support/contracts.js";
import { type Rule, startProxy } from "../../support/fault-proxy.js";
import { type Env, settingsFor, startService, type TestService, walletOf } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";
import { gethPool } from "./geth-pool.js";

export const ETHER = parseEther("1");
export const GWEI = parseUnits("1", "gwei");

/** A payment that must end up credited. */
export interface Owed {
  address: string;
  amount: bigint;
  token?: Deployed;
}

export const total = (amounts: bigint[]) => amounts.reduce((sum, amount) => sum + amount, 0n);

/** Plays cases in turn on one scene, which is far quicker than a scene each. A failure names its case. */
export async function eachCase<Case>(cases: Record<string, Case>, play: (each: Case) => Promise<unknown>) {
  for (const [name, each] of Object.entries(cases)) {
    await play(each).catch((error: Error) => {
      throw new Error(`${name}: ${error.message}`, { cause: error });
    });
  }
}

/** The API, and a consumer who follows the documented rule for events, both credit exactly what is owed. */
export async function expectCredited(service: TestService, owed: Owed[]) {
  const wanted = owed.map(({ address, amount, token }) => `${address} ${amount} ${token?.address ?? null}`);
  const deposits = await service.deposits();
  const heard = new Map<string, (typeof deposits)[number]>();
  for (const { event, data } of await service.events()) {
    if (event.startsWith("deposit.") && data.revision > (heard.get(data.id)?.revision ?? 0))
      heard.set(data.id, data);
  }
  for (const view of [deposits, [...heard.values()]]) {
    const credited = view
      .filter(({ status }) => status === "SUCCESS")
      .map(({ recipientAddress, amountRaw, asset }) => `${recipientAddress} ${amountRaw} ${asset.address}`);
    expect(credited.sort()).toEqual(wanted.sort());
  }
}

/** Lets a test change the chain in several steps, with the service seeing none of them until all are done. */
function curtain() {
  const underWay = new Set<Promise<unknown>>();
  let closed: Promise<unknown> | undefined;
  const rule: Rule = async (_call, next) => {
    while (closed) await closed;
    const answer = next();
    underWay.add(answer);
    return answer.finally(() => underWay.delete(answer));
  };
  function backstage<Result>(work: () => Promise<Result>) {
    const result = Promise.allSettled(underWay).then(() => work());
    closed = Promise.allSettled([result]).then(() => {
      closed = undefined;
    });
    return result;
  }
  return { rule, backstage };
}

interface Setting {
  chain?: TestChain;
  env?: Env;
  rules?: Rule[];
  /** Further nodes for `RPC_URL`, after the first. They share its chain and its transaction pool. */
  spares?: Rule[][];
}

/** The service behind a fault proxy and a geth-like pool, on a chain that mines only when told to. */
export async function startScene({ env: overrides, rules = [], spares = [], ...given }: Setting = {}) {
  const chain = given.chain ?? (await startChain());
  await chain.automine(false);
  const mempool = gethPool(chain);
  const { rule, backstage } = curtain();
  const startNode = (own: Rule[]) => startProxy(chain, [rule, mempool.rule, ...own]);
  const proxy = await startNode(rules);
  const nodes = [proxy, ...(await Promise.all(spares.map(startNode)))];
  const env = await settingsFor(
    { url: nodes.map(({ url }) => url).join() },
    { CONFIRMATIONS: "2", POLL_INTERVAL_MS: "10", ...overrides },
  );
  const hasBaseFee = "baseFeePerGas" in (await chain.rpc("eth_getBlockByNumber", "latest", false));
  const polls = () =>
    nodes.flatMap(({ calls }) => calls).filter(({ params }) => params[0] === "latest").length;

  const scene = {
    chain,
    proxy,
    nodes,
    mempool,
    env,
    backstage,
    pool: env.POOL_ADDRESS,
    tank: walletOf(env, "gas-tank").address,
    service: await startService(env),
    owed: [] as Owed[],
    baseFee: GWEI,

    /** Pays a new address, or the one given. The next block will hold the payment. */
    async pay(amount = ETHER + BigInt(scene.owed.length), to?: string) {
      const address = to ?? (await scene.service.newAddress());
      scene.owed.push({ address, amount });
      return { address, amount, hash: await chain.pay(address, amount) };
    },

    async mine(blocks = 1) {
      for (let mined = 0; mined < blocks; mined++) {
        if (hasBaseFee) await chain.rpc("anvil_setNextBlockBaseFeePerGas", toQuantity(scene.baseFee));
        await mempool.mine(scene.baseFee);
      }
    },

    /** Waits until the worker has begun and ended a whole step. */
    async idle() {
      const wanted = polls() + 2;
      await waitFor(() => polls() >= wanted);
    },

    /** Mines blocks, and lets the worker do all that it will do about each. */
    async tick(blocks = 1) {
      for (let mined = 0; mined < blocks; mined++) {
        await scene.mine();
        const head = await chain.head();
        await scene.idle();
        if ((await scene.service.wallet()).scanned === head) continue;
        await waitFor(async () => (await scene.service.wallet()).scanned === head);
        await scene.idle();
      }
    },

    /** Ticks until `check` holds, which it must within `blocks`. */
    async until<Result>(check: () => Result | Promise<Result>, blocks = 40): Promise<NonNullable<Result>> {
      for (let left = blocks; left >= 0; left--) {
        const result = await check();
        if (result) return result;
        await scene.tick();
      }
      throw new Error(`Still waiting after ${blocks} blocks for ${check}`);
    },

    async depositTo(address: string) {
      return (await scene.service.deposits({ address })).at(-1);
    },

    untilWaiting: (address: string, reason: string) =>
      scene.until(async () => (await scene.depositTo(address))?.sweep?.reason === reason),

    /** The first transaction from `address` that the pool holds. */
    untilSent: (address: string) => scene.until(() => mempool.held.find(({ from }) => from === address)),

    /** The messages logged at level error or above. */
    errors: () =>
      scene.service.logs
        .map((line) => JSON.parse(line))
        .filter(({ level }) => level >= 50)
        .map(({ msg }) => msg),

    /** Runs `work` while the service is stopped. */
    async restart(work: () => unknown, changes: Env = {}) {
      await scene.service.stop();
      await work();
      scene.service = await startService({ ...env, ...changes });
      await waitFor(async () => !(await scene.service.request("GET", "/readyz")).text.includes("at start"));
    },

    /** Not from the beginning, since a first start gives up at its first time-out. */
    shortenTimeout: () => scene.restart(() => {}, { RPC_TIMEOUT_MS: "700" }),

    /** What the chain says that an address has paid for gas. */
    async feesPaidBy(address: string) {
      const receipts = mempool
        .offeredBy(address)
        .map(({ hash }) => chain.provider.getTransactionReceipt(hash));
      return total((await Promise.all(receipts)).map((receipt) => receipt?.fee ?? 0n));
    },

    /**
     * Mines until all is swept. Then exactly what is owed must be credited, and the pool must hold all of it
     * but for gas and what is `missing`.
     */
    async settle({ missing = async (_token?: Deployed) => 0n, errors = [] as string[] } = {}) {
      const { owed } = scene;
      const deposits = await scene.until(async () => {
        const standing = (await scene.service.deposits()).filter(({ status }) => status !== "FAILED");
        const done = standing.every(({ sweep }) => ["SUCCESS", "FAILED"].includes(sweep?.status ?? ""));
        return standing.length >= owed.length && done ? standing : undefined;
      });
      await expectCredited(scene.service, owed);
      for (const token of new Set([undefined, ...owed.map((each) => each.token)])) {
        const due = owed.filter((each) => each.token === token);
        const payers = token ? [] : [...new Set(due.map(({ address }) => address))];
        const fees = total(await Promise.all(payers.map(scene.feesPaidBy)));
        const held = await (token ? token.balanceOf(scene.pool) : chain.balance(scene.pool));
        expect(held).toBe(total(due.map(({ amount }) => amount)) - fees - (await missing(token)));
      }
      expect(scene.errors()).toEqual(errors);
      return deposits;
    },
  };
  return scene;
}

export type Scene = Awaited<ReturnType<typeof startScene>>;
