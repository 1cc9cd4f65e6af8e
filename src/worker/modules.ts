import type { Header } from "../core/chain/blocks.js";
import type { Started } from "../core/environment.js";
import type { ChainParts, Work } from "../core/feature.js";
import { ModuleFeed, reportModuleFailure } from "../core/follower/module-feed.js";

/** A module's work, kept apart: whatever fails in it is logged, and stops neither deposits nor another module. */
function isolate(parts: ChainParts, module: string, work: Work): Work {
  const report = (error: unknown): undefined => reportModuleFailure(parts.log, module, error);
  const feed = work.subscriber && new ModuleFeed(parts, module, work.subscriber);

  async function step(head: Header | undefined): Promise<boolean> {
    const isBehind = (await feed?.catchUp()) ?? false;
    const isInStep = (await feed?.isInStep(parts.db)) ?? true;
    return (await work.step?.(isInStep ? head : undefined)) || isBehind;
  }

  return {
    ...(feed && { subscriber: feed }),
    countRequests: async () => (await work.countRequests?.().catch(report)) ?? 0,
    async beforeScan() {
      await feed?.begin();
      await work.beforeScan?.().catch(report);
    },
    step: async (head) => (await step(head).catch(report)) ?? false,
  };
}

/** Each feature's share of the steps on one chain. */
export function worksOf(features: readonly Started[], parts: ChainParts, stop: AbortSignal): Work[] {
  return features.flatMap(({ name, isModule, running }) => {
    const work = running.work?.(parts, stop);
    if (!work) return [];
    return isModule ? isolate(parts, name, work) : work;
  });
}
