import { createHmac } from "node:crypto";
import type { HDKey } from "@scure/bip32";
import { keccak } from "../keccak.js";
import type { Address } from "../primitives.js";
import { type Curve, uncompressed } from "./curve.js";
import { MAX_INDEX } from "./paths.js";

export function addressOf(publicKey: Uint8Array): Address {
  return `0x${keccak(publicKey.subarray(1)).toString("hex", 12)}`;
}

/**
 * The unhardened children of one BIP-32 key. `HDKey.deriveChild` does the same, but only in JavaScript,
 * and works out a public key even where the private one alone is wanted.
 */
export class Branch {
  readonly #curve: Curve;
  readonly #chainCode: Uint8Array;
  readonly #publicKey: Uint8Array;
  readonly #privateKey: Uint8Array | null;
  /** The compressed public key, then room for an index. */
  readonly #message: Buffer;

  constructor({ chainCode, publicKey, privateKey }: HDKey, curve: Curve) {
    if (!chainCode || !publicKey) throw new Error("The parent is not an extended key");
    this.#curve = curve;
    this.#chainCode = chainCode;
    this.#publicKey = uncompressed(publicKey);
    this.#privateKey = privateKey;
    this.#message = Buffer.concat([publicKey, Buffer.alloc(4)]);
  }

  addressAt(index: number): Address {
    return addressOf(this.#curve.addToPublicKey(this.#publicKey, this.#tweakAt(index)));
  }

  privateKeyAt(index: number): Uint8Array {
    if (!this.#privateKey) throw new Error("A public key has no private children");
    return this.#curve.addToPrivateKey(this.#privateKey, this.#tweakAt(index));
  }

  /** For one index in 2 ** 127 the tweak is out of range; the curve then throws. */
  #tweakAt(index: number): Uint8Array {
    if (!Number.isInteger(index) || index < 0 || index > MAX_INDEX) {
      throw new RangeError(`An address index must be a whole number from 0 to ${MAX_INDEX}`);
    }
    this.#message.writeUInt32BE(index, this.#message.length - 4);
    return createHmac("sha512", this.#chainCode).update(this.#message).digest().subarray(0, 32);
  }
}
