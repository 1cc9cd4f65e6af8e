import { setTimeout as sleep } from "node:timers/promises";

/** Polls until `check` gives something truthy without throwing. On a time-out, the last failure is the cause. */
export async function waitFor<T>(check: () => T | Promise<T>, timeoutMs = 60_000): Promise<NonNullable<T>> {
  const deadline = Date.now() + timeoutMs;
  let cause: unknown;
  do {
    try {
      const result = await check();
      if (result) return result;
      cause = result;
    } catch (error) {
      cause = error;
    }
    await sleep(20);
  } while (Date.now() < deadline);
  throw new Error(`Still waiting after ${timeoutMs} ms for ${check}`, { cause });
}
