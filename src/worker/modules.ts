import type { Header } from "../core/chain/blocks.js";
import type { Started } from "../core/environment.js";
import type { ChainParts, Work } from "../core/feature.js";
import { ModuleFeed, reportModuleFailure, tryModule } from "../core/follower/module-feed.js";

/** A module's work, kept apart: whatever fails in it is logged, and stops neither deposits nor another module. */
function isolate(parts: ChainParts, module: string, work: Work): Work {
  const feed = work.subscriber && new ModuleFeed(parts, module, work.subscriber);

  async function step(head: Header | undefined): Promise<boolean> {
    const isBehind = (await feed?.catchUp()) ?? false;
    const isInStep = (await feed?.isInStep(parts.db)) ?? true;
    return (await work.step?.(isInStep ? head : undefined)) || isBehind;
  }

  return {
    ...(feed && { subscriber: feed }),
    countRequests: async () => (await tryModule(parts.log, module, () => work.countRequests?.())) ?? 0,
    async beforeScan() {
      await feed?.begin();
      await tryModule(parts.log, module, () => work.beforeScan?.());
    },
    step: async (head) => (await tryModule(parts.log, module, () => step(head))) ?? false,
  };
}

/** Each feature's share of the steps on one chain. */
export function worksOf(features: readonly Started[], parts: ChainParts, stop: AbortSignal): Work[] {
  return features.flatMap(({ name, isModule, running }) => {
    if (!running.work) return [];
    if (!isModule) return running.work(parts, stop);
    try {
      return isolate(parts, name, running.work(parts, stop));
    } catch (error) {
      // It is left out as if it were off, and catches up after the next start.
      reportModuleFailure(parts.log, name, error);
      return [];
    }
  });
}
