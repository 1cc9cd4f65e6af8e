import type { ServiceParts } from "../core/feature.js";
import type { Metrics } from "../core/metrics.js";
import type { ServedWallet } from "../worker/served-wallet.js";

export type AppWallet = Pick<ServedWallet, "settings" | "store" | "features" | "startProblem">;

/** `settings` and `store` are those of `main`. */
export interface AppParts extends ServiceParts {
  /** A worker serves only its health and its metrics. */
  readonly role: "all" | "api" | "worker";
  readonly metrics: Metrics;
  /** `main` is the first. */
  readonly wallets: readonly AppWallet[];
  /** With the paths that each would serve. */
  readonly modulesOff: readonly { readonly name: string; readonly routes: RegExp }[];
}

/** For the routes that are of no one wallet. */
export interface SharedParts extends AppParts {
  /** Why a wallet is not ready. An empty list means that it is. */
  reasonsOf(wallet: AppWallet): Promise<string[]>;
}
