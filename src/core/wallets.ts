import { InvalidValue, listOf } from "./config/values.js";
import { SettingsError } from "./errors.js";

// A wallet is one chain, with its own settings, pool and books. Keys, addresses and events are shared.

export const MAIN = "main";

const MAX_FURTHER_WALLETS = 32;
/** PostgreSQL cuts names at 63 bytes, and the id becomes a part of some. */
const MAX_ID_LENGTH = 24;

/** A further wallet takes each of these with its name in front, and inherits none from `main`. */
export const CHAIN_SETTINGS: readonly string[] = [
  "RPC_URL",
  "RPC_TIMEOUT_MS",
  "RPC_RATE_LIMIT",
  "TRACES",
  "POOL_ADDRESS",
  "CONFIRMATIONS",
  "POLL_INTERVAL_MS",
  "MAX_HEAD_AGE_SECONDS",
  "MAX_FEE_GWEI",
  "MAX_FEE_PERCENT",
  "BUMP_AFTER_BLOCKS",
  "TOKENS",
  "TOKEN_SWEEP",
  "MIN_DEPOSIT",
  "AUTO_SWEEP",
  "ADDRESS_KIND",
  "SALVAGE_MAX_GAS",
  "SIGNING_CONTRACTS",
];

const CHAIN_SETTING_IN_TEXT = new RegExp(`\\b(?:${CHAIN_SETTINGS.join("|")})\\b`, "g");

export function walletId(text: string): string {
  const id = text.toLowerCase();
  if (id.startsWith("sqlite"))
    throw new InvalidValue("begins with sqlite, which SQLite keeps for its own tables.");
  if (/^[a-z][a-z0-9]*([-_][a-z0-9]+)*$/.test(id) && id.length <= MAX_ID_LENGTH) return id;
  throw new InvalidValue(
    `must be a name such as base or arbitrum-nova: up to ${MAX_ID_LENGTH} letters, digits, - and _, with a letter first.`,
  );
}

function prefixOf(id: string): string {
  return id === MAIN ? "" : `${id.toUpperCase().replaceAll("-", "_")}_`;
}

/** Reads `CHAINS`. Modules' wallets have their modules' names. */
export function furtherWalletIds(text: string, moduleNames: readonly string[]): string[] {
  const ids = listOf(walletId)(text);
  if (ids.includes(MAIN)) throw new InvalidValue("lists main, which is always on. List only the others.");
  if (ids.some((id) => moduleNames.includes(id)))
    throw new InvalidValue(
      "lists the name of a module. Turn modules on with MODULES: CHAINS is for EVM chains.",
    );
  if (new Set(ids.map(prefixOf)).size < ids.length) throw new InvalidValue("lists a name twice. Keep one.");
  if (ids.length > MAX_FURTHER_WALLETS) throw new InvalidValue(`lists over ${MAX_FURTHER_WALLETS} chains.`);
  return ids;
}

export function settingOf(id: string, name: string): string {
  return CHAIN_SETTINGS.includes(name) ? prefixOf(id) + name : name;
}

/** Messages are written for `main`. This gives one the settings and commands of another wallet. */
export function inTermsOf(id: string, message: string): string {
  if (id === MAIN) return message;
  return message
    .replace(CHAIN_SETTING_IN_TEXT, (name) => settingOf(id, name))
    .replace(/`deposit-proxy (recover|set-pool|audit|undelegate)\b(?! --wallet)/g, `$& --wallet ${id}`);
}

/** For `.catch`: a refusal then names the wallet, and that wallet's settings. */
export function rethrowFor(id: string): (error: unknown) => never {
  return (error) => {
    if (id === MAIN || !(error instanceof Error)) throw error;
    const reword = (message: string): string => `Wallet ${id}: ${inTermsOf(id, message)}`;
    throw error instanceof SettingsError
      ? new SettingsError(error.problems.map(reword))
      : new Error(reword(error.message), { cause: error });
  };
}

/** The wallets whose events someone gets. */
export type WalletChoice = readonly string[];

export const EVERY_WALLET = "*";

export function includesWallet(choice: WalletChoice, id: string): boolean {
  return choice.includes(EVERY_WALLET) || choice.includes(id);
}

export function walletChoice(known: readonly string[]): (text: string) => WalletChoice {
  return (text) => {
    const ids = [...new Set(listOf((item) => item.toLowerCase())(text))];
    if (ids.some((id) => id !== EVERY_WALLET && !known.includes(id)))
      throw new InvalidValue(`must be ${EVERY_WALLET}, or some of these wallets: ${known.join(", ")}.`);
    return ids.includes(EVERY_WALLET) ? [EVERY_WALLET] : ids;
  };
}
