// The client package loads this file, so it uses nothing of Node's, not even Buffer.
import { keccak_256 } from "@noble/hashes/sha3.js";
import { bytesToHex, hexToBytes } from "@noble/hashes/utils.js";
import type { Address, Hex } from "../core/primitives.js";
import { FACTORY_BYTECODE } from "./factory.artifact.js";

/** The deterministic deployment proxy, which most chains have at this address. */
export const DEPLOYMENT_PROXY: Address = "0x4e59b44847b379578588920ca78fbf26c0b4956c";

const FACTORY_SALT = word("0x00");

/** A forwarder's creation code, around its implementation's address. See ForwarderFactory.sol. */
const STUB_HEAD = "0x601f8060093d393df3363d3d373d3d363d73";
const STUB_TAIL = "0x5af4";

const POOLS_REMEMBERED = 64;

interface Factory {
  readonly address: Address;
  readonly stubHash: Hex;
}

/** Hashing the factory's code costs many times more than deriving one forwarder. */
const factories = new Map<Address, Factory>();

export function factoryAddress(pool: Address): Address {
  return factoryOf(pool).address;
}

/** `keyAddress` is the ordinary address at the forwarder's HD path. */
export function forwarderAddress(pool: Address, keyAddress: Address): Address {
  const { address, stubHash } = factoryOf(pool);
  return create2Address(address, forwarderSalt(keyAddress), stubHash);
}

export default forwarderAddress;

/** For a factory whose pool is not known. */
export function forwarderOfFactory(factory: Address, keyAddress: Address): Address {
  return create2Address(factory, forwarderSalt(keyAddress), stubHashOf(factory));
}

export function forwarderSalt(keyAddress: Address): Hex {
  return word(keyAddress);
}

/** What the deployment proxy takes: a salt, then the creation code. */
export function factoryDeploymentData(pool: Address): Hex {
  return concat(FACTORY_SALT, FACTORY_BYTECODE, word(pool));
}

function factoryOf(pool: Address): Factory {
  const known = factories.get(pool);
  if (known) return known;
  const address = create2Address(DEPLOYMENT_PROXY, FACTORY_SALT, hash(FACTORY_BYTECODE, word(pool)));
  const factory = { address, stubHash: stubHashOf(address) };
  if (factories.size >= POOLS_REMEMBERED) factories.clear();
  factories.set(pool, factory);
  return factory;
}

function stubHashOf(factory: Address): Hex {
  return hash(STUB_HEAD, firstCreationOf(factory), STUB_TAIL);
}

/** EIP-1014. */
function create2Address(creator: Address, salt: Hex, codeHash: Hex): Address {
  return toAddress(hash("0xff", creator, salt, codeHash));
}

/** The hash is of the RLP list [contract, nonce], and a contract's nonce starts at 1. */
function firstCreationOf(contract: Address): Address {
  return toAddress(hash("0xd694", contract, "0x01"));
}

function toAddress(digest: Hex): Address {
  return `0x${digest.slice(-40)}`;
}

function hash(...parts: Hex[]): Hex {
  return `0x${bytesToHex(keccak_256(hexToBytes(concat(...parts).slice(2))))}`;
}

function concat(...parts: Hex[]): Hex {
  return `0x${parts.map((part) => part.slice(2)).join("")}`;
}

function word(value: Hex): Hex {
  return `0x${value.slice(2).padStart(64, "0")}`;
}
