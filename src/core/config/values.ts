import { isIP } from "node:net";
import { resolve } from "node:path";
import { readAddress } from "../eip55.js";
import { type Address, type Asset, NATIVE } from "../primitives.js";
import { looksLikePrivateKey, Secret } from "./secret.js";
import type { Confirmations, TokenSetting } from "./settings.js";

/** Its message follows the name of a variable or an option, and never quotes the value. */
export class InvalidValue extends Error {
  override readonly name = "InvalidValue";
}

export type Parser<T> = (text: string) => T;

export const MAKE_WEBHOOK_SECRET = 'Make one with: echo "whsec_$(openssl rand -base64 32)"';

const MAX_CONFIRMATIONS = 100_000;
const MIN_WEBHOOK_KEY_BYTES = 16;
const PROXY_RANGES = ["loopback", "linklocal", "uniquelocal"];

export function wholeNumber(least: number, most: number): Parser<number> {
  return (text) => {
    const value = Number(text);
    if (/^\d+$/.test(text) && value >= least && value <= most) return value;
    throw new InvalidValue(`must be a whole number from ${least} to ${most}, in digits alone.`);
  };
}

/** Gives the number times 10 ** decimals, so that nothing is rounded. */
export function scaledNumber(decimals: number, most: number): Parser<bigint> {
  return (text) => {
    const [, whole, fraction = ""] = /^(\d*)(?:\.(\d+))?$/.exec(text) ?? [];
    if (whole !== undefined && fraction.length <= decimals && Number(text) > 0 && Number(text) <= most) {
      return BigInt(whole + fraction.padEnd(decimals, "0"));
    }
    throw new InvalidValue(
      `must be a number above 0 and at most ${most}, with no unit and up to ${decimals} decimals after a point.`,
    );
  };
}

export function oneOf<const Choice extends string>(...choices: Choice[]): Parser<Choice> {
  return (text) => {
    const choice = choices.find((each) => each === text.toLowerCase());
    if (choice) return choice;
    throw new InvalidValue(`must be one of: ${choices.join(", ")}.`);
  };
}

export function flag(text: string): boolean {
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  if (/^(false|no|off|0)$/i.test(text)) return false;
  throw new InvalidValue("must be true or false.");
}

export function listOf<T>(parse: Parser<T>): Parser<T[]> {
  return (text) => {
    const items = text
      .split(/[,\n]/)
      .map((item) => item.trim())
      .filter(Boolean);
    if (items.length === 0)
      throw new InvalidValue("lists nothing. Give one item or more, with commas between.");
    return items.map((item, position) => {
      try {
        return parse(item);
      } catch (error) {
        if (!(error instanceof InvalidValue) || items.length === 1) throw error;
        throw new InvalidValue(`item ${position + 1} ${error.message}`);
      }
    });
  };
}

export function address(text: string): Address {
  const result = readAddress(text);
  if (result === "malformed") throw new InvalidValue("must be an address: 0x and 40 hex digits.");
  if (result === "wrong_checksum") {
    throw new InvalidValue(
      "has a wrong EIP-55 checksum, so it is probably mistyped. Copy the address again.",
    );
  }
  if (BigInt(result) === 0n)
    throw new InvalidValue("is the zero address, which nobody owns. Give the real one.");
  return result;
}

export function confirmations(text: string): Confirmations {
  if (/^\d+$/.test(text)) return wholeNumber(1, MAX_CONFIRMATIONS)(text);
  const tag = text.toLowerCase();
  if (tag === "safe" || tag === "finalized") return tag;
  throw new InvalidValue("must be a number of blocks, safe or finalized.");
}

const ASSET_AND_AMOUNT = /^([^:\s]+)\s*:\s*(\d+(?:\.\d+)?)$/;

function token(text: string): TokenSetting {
  const [, contract, minimum] = ASSET_AND_AMOUNT.exec(text) ?? [];
  if (contract && minimum) return { address: address(contract), minimum };
  throw new InvalidValue(
    "must be 0xToken:minimum, where minimum is the smallest amount to sweep, in whole units, such as 10 or 0.5.",
  );
}

export function tokens(text: string): TokenSetting[] {
  const list = listOf(token)(text);
  if (new Set(list.map((each) => each.address)).size === list.length) return list;
  throw new InvalidValue("lists a token twice. Keep one.");
}

function minDeposit(text: string): [Asset, string] {
  const [, asset, amount] = ASSET_AND_AMOUNT.exec(text) ?? [];
  if (asset && amount) return [asset.toLowerCase() === NATIVE ? NATIVE : address(asset), amount];
  throw new InvalidValue("must be native:amount or 0xToken:amount, in whole units, such as native:0.001.");
}

export function minDeposits(text: string): Map<Asset, string> {
  const list = listOf(minDeposit)(text);
  const byAsset = new Map(list);
  if (byAsset.size === list.length) return byAsset;
  throw new InvalidValue("lists an asset twice. Keep one.");
}

function webUrl(text: string): URL | undefined {
  return /^https?:\/\/\S+$/i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
}

export function secretUrl(text: string): Secret {
  if (webUrl(text)) return new Secret(text);
  throw new InvalidValue("must be a URL that begins with http:// or https:// and has no spaces.");
}

export function origin(text: string): string {
  if (text === "*") return text;
  const url = webUrl(text);
  if (url && url.href === `${url.origin}/` && !url.host.includes("*")) return url.origin;
  throw new InvalidValue("must be an origin with no path, such as https://wallet.example.com, or * for any.");
}

export function host(text: string): string {
  const bare = text.replace(/^\[(.*)\]$/, "$1");
  if (isIP(bare) || bare.split(".").every((label) => /^[\w-]{1,63}$/.test(label))) return bare;
  throw new InvalidValue("must be an IP address or a host name with no port, such as 127.0.0.1 or 0.0.0.0.");
}

export function proxyRange(text: string): string {
  const [, ip = "", prefix = "1"] = /^([^/]+)(?:\/(\d+))?$/.exec(text) ?? [];
  const bits = { 4: 32, 6: 128 }[isIP(ip)] ?? 0;
  if (PROXY_RANGES.includes(text) || (Number(prefix) >= 1 && Number(prefix) <= bits)) return text;
  throw new InvalidValue(
    `must be a proxy's IP address, a range such as 10.0.0.0/8, or one of: ${PROXY_RANGES.join(", ")}.`,
  );
}

/** Only for looking at. With a socket there is no host, which `pg` accepts and URL does not, so one is put in. */
export function parsePostgresUrl(text: string): URL | undefined {
  const withHost = text.replace("@/", "@localhost/");
  return /^postgres(ql)?:\/\//.test(text) && URL.canParse(withHost) ? new URL(withHost) : undefined;
}

/** A SQLite path comes back absolute. */
export function databaseUrl(folder: string): Parser<Secret> {
  return (text) => {
    if (/^postgres(ql)?:\/\//.test(text)) {
      if (parsePostgresUrl(text)) return new Secret(text);
      throw new InvalidValue("is not a valid URL. Percent-encode any / ? # or @ in its password.");
    }
    if (/^[a-z][\w+]+:|:\/\/|^:memory:$|password=|\n/i.test(text) || looksLikePrivateKey(text)) {
      throw new InvalidValue("must be the path of a SQLite file, or a URL that begins with postgres://.");
    }
    return new Secret(resolve(folder, text));
  };
}

/** It comes back absolute. */
export function filePath(folder: string): Parser<string> {
  return (text) => {
    if (looksLikePrivateKey(text) || text.includes("\n"))
      throw new InvalidValue("must be the path of a file.");
    return resolve(folder, text);
  };
}

export function randomSecret(leastLength: number): Parser<Secret> {
  return (text) => {
    if (text.length >= leastLength && /^[\x20-\x7e]+$/.test(text)) return new Secret(text);
    throw new InvalidValue(
      `must be at least ${leastLength} ASCII characters on one line. Make one with: openssl rand -hex 32`,
    );
  };
}

export function webhookSecret(text: string): Secret {
  const key = /^whsec_([A-Za-z0-9+/]+={0,2})$/.exec(text)?.[1];
  if (key && Buffer.from(key, "base64").length >= MIN_WEBHOOK_KEY_BYTES) return new Secret(text);
  throw new InvalidValue(
    `must be whsec_ and the base64 of at least ${MIN_WEBHOOK_KEY_BYTES} bytes. ${MAKE_WEBHOOK_SECRET}`,
  );
}
