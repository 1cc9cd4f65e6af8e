import type { TransactionSerializable, TypedDataDefinition } from "viem";
import type { Authorization, Delegation } from "../chain/authorizations.js";
import { Refusal } from "../errors.js";
import type { Address, Hex } from "../primitives.js";

/** A deposit address's index, or one of the two fixed keys. */
export type KeyName = number | "gas-tank" | "service";

/** Signs on request. No private key ever leaves it. */
export interface Signer {
  readonly gasTank: Address;
  readonly service: Address;
  /** EIP-191. A string is signed as UTF-8 text, even when it looks like hex. */
  signMessage(key: KeyName, message: string | Uint8Array): Hex;
  signTypedData(key: KeyName, typedData: TypedDataDefinition): Hex;
  /** Returns the serialised, signed transaction. */
  signTransaction(key: KeyName, transaction: TransactionSerializable): Hex;
  /** EIP-7702, by a deposit address and for one chain. */
  signAuthorization(index: number, delegation: Delegation): Authorization;
}

/** One account's key. */
export interface SendingKey {
  readonly address: Address;
  /** Returns the serialised, signed transaction. */
  signTransaction(transaction: TransactionSerializable): Hex;
}

export function sendingKey(signer: Signer, name: KeyName, address: Address): SendingKey {
  return { address, signTransaction: (transaction) => signer.signTransaction(name, transaction) };
}

export interface Keyring {
  /** The account xpub, at m/44'/60'/0'. */
  readonly xpub: string;
  addressAt(index: number): Address;
  /** Missing in watch-only mode. */
  readonly signer: Signer | undefined;
}

export function watchOnly(): Refusal {
  return new Refusal(
    409,
    "watch_only",
    "This process is watch-only: MASTER_KEY is an xpub, so it cannot sign.",
  );
}

export function requireSigner({ signer }: Keyring): Signer {
  if (signer) return signer;
  throw watchOnly();
}

export interface Secp256k1Key extends SendingKey {
  /** r, s and v, where v is 27 or 28. */
  signDigest(digest: Uint8Array): Hex;
}
