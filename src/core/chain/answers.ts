import type { Address, Hex } from "../primitives.js";
import { BadAnswer } from "./errors.js";

// Nothing that a node says is used before it has passed one of these.

export type Fields = Readonly<Record<string, unknown>>;

export function asFields(value: unknown, what: string): Fields {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value as Fields;
  throw new BadAnswer(`no ${what} in the answer`);
}

export function asList(value: unknown, what: string): readonly unknown[] {
  if (Array.isArray(value)) return value;
  throw new BadAnswer(`no ${what} in the answer`);
}

function asHex(value: unknown, pattern: RegExp, what: string): Hex {
  if (typeof value === "string" && pattern.test(value)) return value.toLowerCase() as Hex;
  throw new BadAnswer(`a malformed ${what} in the answer`);
}

export function asHash(value: unknown): Hex {
  return asHex(value, /^0x[0-9a-f]{64}$/i, "hash");
}

export function asAddress(value: unknown): Address {
  return asHex(value, /^0x[0-9a-f]{40}$/i, "address");
}

export function asData(value: unknown): Hex {
  return asHex(value, /^0x[0-9a-f]*$/i, "byte string");
}

export function asAmount(value: unknown): bigint {
  return BigInt(asHex(value, /^0x[0-9a-f]{1,64}$/i, "quantity"));
}

export function asCount(value: unknown): number {
  return Number(asHex(value, /^0x[0-9a-f]{1,13}$/i, "number"));
}

export function optional<T>(value: unknown, read: (value: unknown) => T): T | undefined {
  return value === undefined || value === null ? undefined : read(value);
}

export function toQuantity(value: number | bigint): Hex {
  return `0x${value.toString(16)}`;
}
