import { startChain, type TestChain } from "./chain.js";
import { type Env, settingsFor, startService, type TestService } from "./service.js";
import { waitFor } from "./wait.js";

/** Waits until the service has booked the chain's present head. */
export function caughtUp(chain: TestChain, service: TestService) {
  return waitFor(async () => (await service.wallet()).scanned === (await chain.head()));
}

/** Mines a block at a time, letting the service see each, until `check` holds. */
export function mineUntil<T>(chain: TestChain, service: TestService, check: () => T | Promise<T>) {
  return waitFor(async () => {
    await caughtUp(chain, service);
    const result = await check();
    if (!result) await chain.mine();
    return result;
  });
}

/** Mines until there are `count` deposits that stand, and each one's sweep is confirmed. Returns them. */
export function mineUntilSwept(chain: TestChain, service: TestService, count: number) {
  return mineUntil(chain, service, async () => {
    const standing = (await service.deposits()).filter(({ status }) => status !== "FAILED");
    return standing.length >= count && standing.every(({ sweep }) => sweep?.status === "SUCCESS")
      ? standing
      : undefined;
  });
}

/** A chain, and a service on it in the test's own process. */
export async function startWorld(overrides: Env = {}, anvilFlags: string[] = []) {
  const chain = await startChain(anvilFlags);
  const env = await settingsFor(chain, overrides);
  return { chain, env, pool: env.POOL_ADDRESS, service: await startService(env) };
}

/** What the chain says that these transactions cost. */
export async function feesOf(chain: TestChain, hashes: (string | null | undefined)[]) {
  let total = 0n;
  for (const hash of new Set(hashes)) {
    const receipt = await chain.provider.getTransactionReceipt(hash ?? "");
    if (!receipt) throw new Error(`${hash} is not mined`);
    total += receipt.fee;
  }
  return total;
}
