// The client package loads this file, so it uses nothing of Node's, not even Buffer.
import {
  create2Address,
  type Deployment,
  deploymentOf,
  hash,
  toAddress,
  word,
} from "../core/chain/deployment-proxy.js";
import type { Address, Hex } from "../core/primitives.js";
import { FACTORY_BYTECODE } from "./factory.artifact.js";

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

export function factoryDeployment(pool: Address): Deployment {
  return deploymentOf(FACTORY_BYTECODE, pool);
}

function factoryOf(pool: Address): Factory {
  const known = factories.get(pool);
  if (known) return known;
  const { address } = factoryDeployment(pool);
  const factory = { address, stubHash: stubHashOf(address) };
  if (factories.size >= POOLS_REMEMBERED) factories.clear();
  factories.set(pool, factory);
  return factory;
}

function stubHashOf(factory: Address): Hex {
  return hash(STUB_HEAD, firstCreationOf(factory), STUB_TAIL);
}

/** The hash is of the RLP list [contract, nonce], and a contract's nonce starts at 1. */
function firstCreationOf(contract: Address): Address {
  return toAddress(hash("0xd694", contract, "0x01"));
}
