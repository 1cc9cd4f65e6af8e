import type { TransactionSerializable, TypedDataDefinition } from "viem";
import { hashAuthorization, hashTypedData, serializeTransaction } from "viem/utils";
import type { Authorization, Delegation } from "../chain/authorizations.js";
import { keccak } from "../keccak.js";
import type { Address, Hex } from "../primitives.js";
import { addressOf } from "./branch.js";
import type { Curve } from "./curve.js";
import type { KeyName, Secp256k1Key, Signer } from "./keyring.js";

function bytesOf(hex: Hex): Buffer {
  return Buffer.from(hex.slice(2), "hex");
}

/** r, s and v, where v is 27 or 28. */
function signDigest(curve: Curve, privateKey: Uint8Array, digest: Uint8Array): Hex {
  const { signature, recid } = curve.sign(digest, privateKey);
  return `0x${Buffer.from(signature).toString("hex")}${(27 + recid).toString(16)}`;
}

function partsOf(signature: Hex): { r: Hex; s: Hex; v: bigint } {
  return {
    r: `0x${signature.slice(2, 66)}`,
    s: `0x${signature.slice(66, 130)}`,
    v: BigInt(`0x${signature.slice(130)}`),
  };
}

function signTransaction(curve: Curve, privateKey: Uint8Array, transaction: TransactionSerializable): Hex {
  const signature = signDigest(curve, privateKey, keccak(bytesOf(serializeTransaction(transaction))));
  return serializeTransaction(transaction, partsOf(signature));
}

export class KeySigner implements Signer {
  readonly gasTank: Address;
  readonly service: Address;
  readonly #privateKeyOf: (key: KeyName) => Uint8Array;
  readonly #curve: Curve;

  constructor(privateKeyOf: (key: KeyName) => Uint8Array, curve: Curve) {
    this.#privateKeyOf = privateKeyOf;
    this.#curve = curve;
    this.gasTank = addressOf(curve.publicKeyOf(privateKeyOf("gas-tank")));
    this.service = addressOf(curve.publicKeyOf(privateKeyOf("service")));
  }

  signMessage(key: KeyName, message: string | Uint8Array): Hex {
    const bytes = typeof message === "string" ? Buffer.from(message) : message;
    const prefix = Buffer.from(`\x19Ethereum Signed Message:\n${bytes.length}`);
    return this.#sign(key, keccak(Buffer.concat([prefix, bytes])));
  }

  signTypedData(key: KeyName, typedData: TypedDataDefinition): Hex {
    return this.#sign(key, bytesOf(hashTypedData(typedData)));
  }

  signTransaction(key: KeyName, transaction: TransactionSerializable): Hex {
    return signTransaction(this.#curve, this.#privateKeyOf(key), transaction);
  }

  signAuthorization(index: number, { chainId, address, nonce }: Delegation): Authorization {
    if (!(chainId > 0)) throw new RangeError("An authorization must name its chain");
    const signature = this.#sign(index, hashAuthorization({ chainId, address, nonce, to: "bytes" }));
    const { r, s, v } = partsOf(signature);
    return { chainId, address, nonce, r, s, yParity: Number(v) - 27 };
  }

  #sign(key: KeyName, digest: Uint8Array): Hex {
    return signDigest(this.#curve, this.#privateKeyOf(key), digest);
  }
}

export function secp256k1Key(privateKey: Uint8Array, curve: Curve): Secp256k1Key {
  return {
    address: addressOf(curve.publicKeyOf(privateKey)),
    signDigest: (digest) => signDigest(curve, privateKey, digest),
    signTransaction: (transaction) => signTransaction(curve, privateKey, transaction),
  };
}
