import { Option } from "commander";
import { looksLikePrivateKey } from "../config/secret.js";
import { InvalidValue, type Parser } from "../config/values.js";
import { SettingsError } from "../errors.js";
import type { Keyring } from "../keys/keyring.js";
import { walletId } from "../wallets.js";

/** Makes a parser for commander whose errors, unlike commander's own, do not quote the value. */
export function argument<T>(name: string, parse: Parser<T>): Parser<T> {
  return (text) => {
    try {
      return parse(text.trim());
    } catch (error) {
      throw error instanceof InvalidValue ? new SettingsError([`${name} ${error.message}`]) : error;
    }
  };
}

/** For an option that may be given several times. */
export function repeatable<T>(parse: Parser<T>): (text: string, earlier: T[] | undefined) => T[] {
  return (text, earlier = []) => [...earlier, parse(text)];
}

export async function openXpub(xpub: string): Promise<Keyring> {
  const { keyringOfXpub } = await import("../keys/xpub.js");
  return argument("--xpub", keyringOfXpub)(xpub);
}

/** Runs before any parsing, so that no usage error can quote a key. An unquoted mnemonic is many arguments. */
export function refusePrivateKeys(args: readonly string[]): void {
  if (!looksLikePrivateKey(args.join(" "))) return;
  throw new SettingsError([
    "An argument looks like a private key or a mnemonic. No command takes one: set MASTER_KEY or " +
      "MASTER_KEY_FILE, and give --xpub what `deposit-proxy xpub` prints. " +
      "Remove the key from your shell's history.",
  ]);
}

export function walletOption(description: string): Option {
  return new Option("--wallet <id>", description).argParser(argument("--wallet", walletId));
}
