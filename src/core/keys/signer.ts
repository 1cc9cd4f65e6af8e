import type { TransactionSerializable, TypedDataDefinition } from "viem";
import { hashTypedData, serializeTransaction } from "viem/utils";
import { keccak } from "../keccak.js";
import type { Address, Hex } from "../primitives.js";
import { addressOf } from "./branch.js";
import type { Curve } from "./curve.js";
import type { KeyName, Signer } from "./keyring.js";

function bytesOf(hex: Hex): Buffer {
  return Buffer.from(hex.slice(2), "hex");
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
    const signature = this.#sign(key, keccak(bytesOf(serializeTransaction(transaction))));
    return serializeTransaction(transaction, {
      r: `0x${signature.slice(2, 66)}`,
      s: `0x${signature.slice(66, 130)}`,
      v: BigInt(`0x${signature.slice(130)}`),
    });
  }

  /** r, s and v, where v is 27 or 28. */
  #sign(key: KeyName, hash: Uint8Array): Hex {
    const { signature, recid } = this.#curve.sign(hash, this.#privateKeyOf(key));
    return `0x${Buffer.from(signature).toString("hex")}${(27 + recid).toString(16)}`;
  }
}
