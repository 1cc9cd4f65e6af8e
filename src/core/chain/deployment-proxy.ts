// The client package loads this file, so it uses nothing of Node's, not even Buffer.
import { keccak_256 } from "@noble/hashes/sha3.js";
import { bytesToHex, hexToBytes } from "@noble/hashes/utils.js";
import type { Address, Hex } from "../primitives.js";

/** The deterministic deployment proxy, which most chains have at this address. */
export const DEPLOYMENT_PROXY: Address = "0x4e59b44847b379578588920ca78fbf26c0b4956c";

const SALT = word("0x00");

/** Anyone may send `data` to the proxy. That reverts if the contract is there already. */
export interface Deployment {
  readonly address: Address;
  readonly data: Hex;
}

export function deploymentOf(bytecode: Hex, ...constructorArguments: Address[]): Deployment {
  const code = concat(bytecode, ...constructorArguments.map(word));
  return { address: create2Address(DEPLOYMENT_PROXY, SALT, hash(code)), data: concat(SALT, code) };
}

/** EIP-1014. */
export function create2Address(creator: Address, salt: Hex, codeHash: Hex): Address {
  return toAddress(hash("0xff", creator, salt, codeHash));
}

export function toAddress(digest: Hex): Address {
  return `0x${digest.slice(-40)}`;
}

export function hash(...parts: Hex[]): Hex {
  return `0x${bytesToHex(keccak_256(hexToBytes(concat(...parts).slice(2))))}`;
}

function concat(...parts: Hex[]): Hex {
  return `0x${parts.map((part) => part.slice(2)).join("")}`;
}

export function word(value: Hex): Hex {
  return `0x${value.slice(2).padStart(64, "0")}`;
}
