import { keccak } from "./keccak.js";
import type { Address } from "./primitives.js";

const LOWER_A = 0x61;
const CASE_BIT = 0x20;

/** The EIP-55 form of a lower-case address. Unlike viem's, it loads at once and keeps no cache. */
export function checksummed(address: Address): Address {
  const digits = Buffer.from(address.slice(2), "latin1");
  const hash = keccak(digits);
  for (let position = 0; position < digits.length; position++) {
    const digit = digits[position] ?? 0;
    const isCapital = (hash[position >> 1] ?? 0) & (position % 2 === 0 ? 0x80 : 0x08);
    if (isCapital && digit >= LOWER_A) digits[position] = digit - CASE_BIT;
  }
  return `0x${digits.toString("latin1")}`;
}

/** An address as people type it: with or without 0x, in one case throughout or in EIP-55 form. */
export function readAddress(text: string): Address | "malformed" | "wrong_checksum" {
  const digits = /^(?:0x)?([0-9a-f]{40})$/i.exec(text)?.[1];
  if (!digits) return "malformed";
  const address: Address = `0x${digits.toLowerCase()}`;
  const isOneCase = digits === address.slice(2) || digits === digits.toUpperCase();
  return isOneCase || checksummed(address) === `0x${digits}` ? address : "wrong_checksum";
}
