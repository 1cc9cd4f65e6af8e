import type { Address } from "../primitives.js";
import { furtherWalletIds, MAIN, walletChoice } from "../wallets.js";
import type { SettingsReader } from "./reader.js";
import type { Secret } from "./secret.js";
import type { ChainSettings, Settings } from "./settings.js";
import * as value from "./values.js";

export type NodeSettings = Pick<Settings, "rpcUrls" | "rpcTimeoutMs" | "rpcRateLimit" | "traces">;

/** The settings that must agree with the master key. */
export interface KeyedSettings {
  readonly gasTankAddress: Address | undefined;
  readonly authSecret: Secret | undefined;
}

const HOUR = 3600;
const DAY = 24 * HOUR;
const MAX_INT32 = 2 ** 31 - 1;
const RETRY_SECONDS = [5, 30, 120, 600, 1800, HOUR, 3 * HOUR, 6 * HOUR, 14 * HOUR, DAY, DAY];

export function readDatabaseUrl(reader: SettingsReader): Secret {
  const parse = value.databaseUrl(reader.folder);
  return reader.optional("DATABASE_URL", parse) ?? parse("data/deposit-proxy.db");
}

export function readNodeSettings(reader: SettingsReader): NodeSettings {
  const advice = "Give your node's URL, such as http://127.0.0.1:8545.";
  return {
    rpcUrls: reader.required("RPC_URL", value.listOf(value.secretUrl), advice) ?? [],
    rpcTimeoutMs: reader.optional("RPC_TIMEOUT_MS", value.wholeNumber(1, 600_000)) ?? 10_000,
    rpcRateLimit: reader.optional("RPC_RATE_LIMIT", value.wholeNumber(1, 1_000_000)),
    traces: reader.optional("TRACES", value.flag) ?? true,
  };
}

/** `main` is the first. */
export function readWalletIds(reader: SettingsReader, moduleNames: readonly string[]): string[] {
  return [MAIN, ...(reader.optional("CHAINS", (text) => furtherWalletIds(text, moduleNames)) ?? [])];
}

/** Undefined where the pool is missing, which is reported. */
export function readChainSettings(reader: SettingsReader, walletId: string): ChainSettings | undefined {
  const settings = {
    walletId,
    ...readNodeSettings(reader),
    confirmations: reader.optional("CONFIRMATIONS", value.confirmations) ?? 12,
    pollIntervalMs: reader.optional("POLL_INTERVAL_MS", value.wholeNumber(1, HOUR * 1000)) ?? 1000,
    maxHeadAgeSeconds: reader.optional("MAX_HEAD_AGE_SECONDS", value.wholeNumber(1, MAX_INT32)) ?? 120,
    maxFeeWei: reader.optional("MAX_FEE_GWEI", value.scaledNumber(9, 1_000_000_000)) ?? 200_000_000_000n,
    bumpAfterBlocks: reader.optional("BUMP_AFTER_BLOCKS", value.wholeNumber(1, 1_000_000)) ?? 3,
    tokens: reader.optional("TOKENS", value.tokens) ?? [],
  };
  const pool = reader.required("POOL_ADDRESS", value.address, "Give the address that deposits are swept to.");
  return pool && { ...settings, pool };
}

export function readKeyedSettings(reader: SettingsReader): KeyedSettings {
  return {
    gasTankAddress: reader.optional("GAS_TANK_ADDRESS", value.address),
    authSecret: reader.optional("AUTH_SECRET", value.randomSecret(16)),
  };
}

function readWebhook(reader: SettingsReader): Settings["webhook"] {
  if (!reader.isSet("WEBHOOK_URL") && !reader.isSet("WEBHOOK_SECRET")) return undefined;
  const url = reader.required("WEBHOOK_URL", value.secretUrl, "Set it, or unset WEBHOOK_SECRET.");
  const secret = reader.required(
    "WEBHOOK_SECRET",
    value.webhookSecret,
    `Deliveries to WEBHOOK_URL are signed with it. ${value.MAKE_WEBHOOK_SECRET}`,
  );
  return url && secret && { url, secret };
}

/** A bad value is reported to the reader, whose `finish` then throws: its default here is never used. */
export function readPlainSettings(
  reader: SettingsReader,
  walletIds: readonly string[],
): Omit<Settings, keyof KeyedSettings | keyof ChainSettings | "modules" | "wallets"> {
  const logLevel = value.oneOf("fatal", "error", "warn", "info", "debug", "trace", "silent");
  const delays = value.listOf(value.wholeNumber(0, 30 * DAY));
  return {
    databaseUrl: readDatabaseUrl(reader),
    host: reader.optional("HOST", value.host) ?? "127.0.0.1",
    port: reader.optional("PORT", value.wholeNumber(0, 65_535)) ?? 3000,
    apiKey: reader.optional("API_KEY", value.randomSecret(24)),
    rateLimit: reader.optional("RATE_LIMIT", value.wholeNumber(0, MAX_INT32)) ?? 120,
    trustProxy: reader.optional("TRUST_PROXY", value.listOf(value.proxyRange)) ?? [],
    corsOrigins: reader.optional("CORS_ORIGINS", value.listOf(value.origin)) ?? [],
    webhook: readWebhook(reader),
    webhookWallets: reader.optional("WEBHOOK_WALLETS", walletChoice(walletIds)) ?? [MAIN],
    webhookRetrySeconds: reader.optional("WEBHOOK_RETRY_SECONDS", delays) ?? RETRY_SECONDS,
    webhookAllowPrivate: reader.optional("WEBHOOK_ALLOW_PRIVATE", value.flag) ?? false,
    retainDays: reader.optional("RETAIN_DAYS", value.wholeNumber(1, 36_500)),
    logLevel: reader.optional("LOG_LEVEL", logLevel) ?? "info",
    logFormat: reader.optional("LOG_FORMAT", value.oneOf("pretty", "json")),
  };
}

export function readModuleNames(reader: SettingsReader, known: readonly string[]): string[] {
  return [...new Set(reader.optional("MODULES", value.listOf(value.oneOf(...known))))];
}
