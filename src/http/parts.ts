import type { Running, ServiceParts } from "../core/feature.js";
import type { Metrics } from "../core/metrics.js";

export interface AppParts extends ServiceParts {
  /** A worker serves only its health and its metrics. */
  readonly role: "all" | "api" | "worker";
  readonly metrics: Metrics;
  readonly features: readonly Running[];
  /** With the paths that each would serve. */
  readonly modulesOff: readonly { readonly name: string; readonly routes: RegExp }[];
  startChecksPassed(): boolean;
}
