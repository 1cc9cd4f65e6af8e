import type { Address, AddressKind, Asset } from "../primitives.js";
import type { Secret } from "./secret.js";

export type Confirmations = number | "safe" | "finalized";

export interface TokenSetting {
  readonly address: Address;
  /** The least worth sweeping, as a decimal in whole units: only the chain knows the decimals. */
  readonly minimum: string;
}

/** Every setting but the keys, which go to `src/core/keys` and nowhere else. */
export interface Settings {
  readonly rpcUrls: readonly Secret[];
  readonly rpcTimeoutMs: number;
  /** Calls a second to each node. Without it, the pace follows the node's refusals. */
  readonly rpcRateLimit: number | undefined;
  readonly traces: boolean;
  readonly pool: Address;
  readonly databaseUrl: Secret;
  readonly host: string;
  readonly port: number;
  readonly confirmations: Confirmations;
  readonly pollIntervalMs: number;
  readonly maxHeadAgeSeconds: number;
  readonly autoSweep: boolean;
  readonly maxFeeWei: bigint;
  /** May have up to two decimals. */
  readonly maxFeePercent: number;
  readonly bumpAfterBlocks: number;
  /** Unset differs from 0: setting it is the operator's word that lower indexes are all that was used. */
  readonly startIndex: number | undefined;
  readonly tokens: readonly TokenSetting[];
  /** As decimals in whole units. A smaller payment is booked and swept, but neither listed nor announced. */
  readonly minDeposits: ReadonlyMap<Asset, string>;
  readonly gasTankAddress: Address | undefined;
  readonly addressKind: AddressKind;
  readonly apiKey: Secret | undefined;
  /** `AUTH_SECRET`, or the one derived from the master key. */
  readonly authSecret: Secret;
  readonly walletApi: "public" | "key";
  readonly rateLimit: number;
  readonly trustProxy: readonly string[];
  readonly corsOrigins: readonly string[];
  readonly webhook: { readonly url: Secret; readonly secret: Secret } | undefined;
  readonly webhookRetrySeconds: readonly number[];
  readonly webhookAllowPrivate: boolean;
  readonly addressMessageSigning: boolean;
  readonly signingContracts: readonly Address[];
  readonly logLevel: "fatal" | "error" | "warn" | "info" | "debug" | "trace" | "silent";
}
