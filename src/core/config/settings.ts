import type { Address } from "../primitives.js";
import type { Secret } from "./secret.js";

export type Confirmations = number | "safe" | "finalized";

export interface TokenSetting {
  readonly address: Address;
  /** The least worth sweeping, as a decimal in whole units: only the chain knows the decimals. */
  readonly minimum: string;
}

/** What each wallet has for itself. */
export interface ChainSettings {
  readonly walletId: string;
  readonly rpcUrls: readonly Secret[];
  readonly rpcTimeoutMs: number;
  /** Calls a second to each node. Without it, the pace follows the node's refusals. */
  readonly rpcRateLimit: number | undefined;
  readonly traces: boolean;
  readonly pool: Address;
  readonly confirmations: Confirmations;
  readonly pollIntervalMs: number;
  readonly maxHeadAgeSeconds: number;
  readonly maxFeeWei: bigint;
  readonly bumpAfterBlocks: number;
  readonly tokens: readonly TokenSetting[];
}

/** The settings that features share, as one wallet has them. The keys go to `src/core/keys` and nowhere else. */
export interface Settings extends ChainSettings {
  /** `main`, and then those of `CHAINS`. */
  readonly wallets: readonly { readonly id: string; readonly pool: Address }[];
  readonly databaseUrl: Secret;
  readonly host: string;
  readonly port: number;
  readonly gasTankAddress: Address | undefined;
  readonly apiKey: Secret | undefined;
  /** `AUTH_SECRET`, or the one derived from the master key. */
  readonly authSecret: Secret;
  readonly rateLimit: number;
  readonly trustProxy: readonly string[];
  readonly corsOrigins: readonly string[];
  readonly webhook: { readonly url: Secret; readonly secret: Secret } | undefined;
  readonly webhookWallets: readonly string[];
  readonly webhookRetrySeconds: readonly number[];
  readonly webhookAllowPrivate: boolean;
  /** Undefined keeps events for good. */
  readonly retainDays: number | undefined;
  readonly modules: readonly string[];
  readonly logLevel: "fatal" | "error" | "warn" | "info" | "debug" | "trace" | "silent";
  /** Unset, it is `pretty` on a terminal. */
  readonly logFormat: "pretty" | "json" | undefined;
}
