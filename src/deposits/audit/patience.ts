import { setTimeout as sleep } from "node:timers/promises";
import { means, NodeFault } from "../../core/chain/errors.js";

const DELAYS_MS = [100, 500, 2_000, 5_000];

/** For long commands, which a passing fault of the node should not end. `work` must be safe to repeat. */
export async function patiently<Result>(work: () => Promise<Result>): Promise<Result> {
  for (const delayMs of DELAYS_MS) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof NodeFault) || means(error, "pruned", "unsupported")) throw error;
      await sleep(delayMs);
    }
  }
  return work();
}
