import type { Settings } from "../config/settings.js";
import { readAddress } from "../eip55.js";
import { messageOf, Refusal } from "../errors.js";
import { type Address, type Asset, type Hex, NATIVE } from "../primitives.js";
import type { PageRequest } from "../store/paging.js";
import { MAIN, type WalletChoice, walletChoice } from "../wallets.js";
import { DEFAULT_PAGE_SIZE } from "./fields.js";

const MAX_METADATA_BYTES = 8 * 1024;

export function parseAddress(text: string): Address {
  const address = readAddress(text);
  if (address !== "malformed" && address !== "wrong_checksum") return address;
  const problem =
    address === "malformed"
      ? "An address is 40 hex digits, with or without 0x."
      : "The address has a wrong EIP-55 checksum, so it is probably mistyped.";
  throw new Refusal(400, "invalid_address", problem);
}

export function parseHash(text: string): Hex {
  const digits = /^(?:0x)?([\da-f]{64})$/i.exec(text)?.[1];
  if (digits) return `0x${digits.toLowerCase()}`;
  throw new Refusal(400, "invalid_hash", "A transaction hash is 64 hex digits, with or without 0x.");
}

function parseAsset(text: string): Asset {
  if (text === NATIVE) return NATIVE;
  if (readAddress(text) !== "malformed") return parseAddress(text);
  throw new Refusal(400, "invalid_asset", "An asset is `native`, or a token's address.");
}

/** `name` says in a refusal what the bytes were for. */
export function parseBytes(text: string, name: string, maxBytes: number): Buffer {
  const digits = text.replace(/^0x/i, "");
  if (digits.length <= 2 * maxBytes && /^(?:[\da-f]{2})+$/i.test(digits)) return Buffer.from(digits, "hex");
  throw new Refusal(
    400,
    "invalid_hex",
    `The ${name} must be 1 to ${maxBytes} whole bytes in hex, with or without 0x.`,
  );
}

/** The filters that several routes share, where they are given. */
export function parseFilters({ address, hash, asset }: { address?: string; hash?: string; asset?: string }): {
  address?: Address;
  hash?: Hex;
  asset?: Asset;
} {
  return {
    address: address === undefined ? undefined : parseAddress(address),
    hash: hash === undefined ? undefined : parseHash(hash),
    asset: asset === undefined ? undefined : parseAsset(asset),
  };
}

export function parsePaging(query: { limit?: number; cursor?: string; order?: "asc" | "desc" }): PageRequest {
  const { limit = DEFAULT_PAGE_SIZE, cursor, order = "asc" } = query;
  if (cursor === undefined) return { limit, order };
  if (/^\d+$/.test(cursor) && Number.isSafeInteger(Number(cursor)))
    return { limit, order, after: Number(cursor) };
  throw new Refusal(400, "invalid_cursor", "The cursor must be the meta.nextCursor of an earlier page.");
}

/** In Unix milliseconds. A time without a zone is refused, since the caller's may differ from ours. */
export function parseTime(text: string, name: string): number {
  const date = /^(\d{4}-\d\d-\d\d)(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/.exec(text)?.[1];
  const time = Date.parse(text);
  // `Date` would take 30 February for a day in March.
  if (date && !Number.isNaN(time) && new Date(date).toISOString().startsWith(date)) return time;
  const message = `${name} must be a date such as 2026-01-31, which means midnight UTC, or a time such as 2026-01-31T12:00:00Z.`;
  throw new Refusal(400, "invalid_request", message);
}

/** As the JSON text that is stored. */
export function parseMetadata(metadata: unknown): string | undefined {
  if (metadata === undefined || metadata === null) return undefined;
  const text = JSON.stringify(metadata);
  if (Buffer.byteLength(text) <= MAX_METADATA_BYTES) return text;
  throw new Refusal(
    400,
    "metadata_too_large",
    `The metadata may be at most ${MAX_METADATA_BYTES} bytes of JSON.`,
  );
}

/** Without a choice it is `main` alone, so that a consumer written for one chain never takes POL for ETH. */
export function parseWallets(
  given: string | readonly string[] | undefined,
  { wallets }: Pick<Settings, "wallets">,
): WalletChoice {
  try {
    return walletChoice(wallets.map(({ id }) => id))([given ?? MAIN].flat().join());
  } catch (error) {
    throw new Refusal(400, "invalid_wallets", `wallets ${messageOf(error)}`);
  }
}
