import { hashAuthorization, parseTransaction } from "viem/utils";
import { addressOf } from "../keys/branch.js";
import { activeCurve, CURVE_ORDER } from "../keys/curve.js";
import type { Address, Hex } from "../primitives.js";
import { asAddress, asAmount, asCount, asFields, toQuantity } from "./answers.js";
import { hash, word } from "./deployment-proxy.js";
import { BadAnswer } from "./errors.js";

// EIP-7702: a key signs that its address is to run a contract's code. Any transaction may carry that signature.

/** A delegation to this address removes the one that is there. */
export const NO_DELEGATE: Address = `0x${"0".repeat(40)}`;

export interface Delegation {
  /** 0 would be valid on every chain. */
  readonly chainId: number;
  /** The contract. */
  readonly address: Address;
  /** The signer's own, which this uses up. */
  readonly nonce: number;
}

export interface Authorization extends Delegation {
  readonly yParity: number;
  readonly r: Hex;
  readonly s: Hex;
}

/** The x of the curve's generator. With it as r, any s is some address's signature. */
const ANY_R: Hex = "0x79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798";

/** The contract that an address with this code is delegated to, if any. */
export function delegateIn(code: Hex): Address | undefined {
  return /^0xef0100[0-9a-f]{40}$/.test(code) ? `0x${code.slice(8)}` : undefined;
}

/** Undefined for a signature that the chain ignores. */
export function authorityOf({ chainId, address, nonce, yParity, r, s }: Authorization): Address | undefined {
  // Anyone can mirror a signature into one with a high s, and that recovers to the same address.
  if (yParity > 1 || BigInt(s) > CURVE_ORDER / 2n) return undefined;
  const signature = Buffer.from(word(r).slice(2) + word(s).slice(2), "hex");
  const digest = hashAuthorization({ chainId, address, nonce, to: "bytes" });
  const publicKey = activeCurve.recover(digest, { signature, recid: yParity });
  return publicKey && addressOf(publicKey);
}

/** A valid one by an address whose key nobody has, for asking a node about one without giving it a real one. */
export function keylessAuthorization(chainId: number, address: Address, seed: Hex): Authorization {
  return { chainId, address, nonce: 0, yParity: 0, r: ANY_R, s: `0x1${hash(seed).slice(3)}` };
}

export function authorizationParameter({ chainId, address, nonce, yParity, r, s }: Authorization): unknown {
  const numbers = Object.entries({ chainId, nonce, yParity, r, s });
  return {
    address,
    ...Object.fromEntries(numbers.map(([name, value]) => [name, toQuantity(BigInt(value))])),
  };
}

function parseAuthorization(item: unknown): Authorization {
  const { chainId, address, nonce, yParity, v, r, s } = asFields(item, "authorization");
  return {
    ...{ chainId: asCount(chainId), address: asAddress(address), nonce: asCount(nonce) },
    ...{ yParity: asCount(yParity ?? v), r: toQuantity(asAmount(r)), s: toQuantity(asAmount(s)) },
  };
}

/** Reads a transaction's `authorizationList`. Anyone can send one, so an odd item is left out and stops nothing. */
export function parseAuthorizations(list: unknown): Authorization[] {
  return (Array.isArray(list) ? list : []).flatMap((item) => {
    try {
      return parseAuthorization(item);
    } catch (error) {
      if (error instanceof BadAnswer) return [];
      throw error;
    }
  });
}

/** Those in a signed transaction. Bytes that are none have none. */
export function authorizationsIn(raw: Hex): readonly Authorization[] {
  try {
    return raw.startsWith("0x04") ? (parseTransaction(raw).authorizationList as Authorization[]) : [];
  } catch {
    return [];
  }
}
