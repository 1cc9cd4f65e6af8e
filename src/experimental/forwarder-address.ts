import { concat, getContractAddress, keccak256, pad } from "viem/utils";
import type { Address, Hex } from "../primitives.js";
import { FACTORY_BYTECODE } from "./factory.artifact.js";

/** The deterministic deployment proxy, which most chains have at this address. */
export const DEPLOYMENT_PROXY: Address = "0x4e59b44847b379578588920ca78fbf26c0b4956c";

const FACTORY_SALT = pad("0x00");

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

export function forwarderSalt(keyAddress: Address): Hex {
  return pad(keyAddress);
}

/** What the deployment proxy takes: a salt, then the creation code. */
export function factoryDeploymentData(pool: Address): Hex {
  return concat([FACTORY_SALT, factoryCreationCode(pool)]);
}

function factoryCreationCode(pool: Address): Hex {
  return concat([FACTORY_BYTECODE, pad(pool)]);
}

function factoryOf(pool: Address): Factory {
  const known = factories.get(pool);
  if (known) return known;
  const address = create2Address(DEPLOYMENT_PROXY, FACTORY_SALT, keccak256(factoryCreationCode(pool)));
  const implementation = getContractAddress({ from: address, nonce: 1n });
  const factory = { address, stubHash: keccak256(concat([STUB_HEAD, implementation, STUB_TAIL])) };
  if (factories.size >= POOLS_REMEMBERED) factories.clear();
  factories.set(pool, factory);
  return factory;
}

/** EIP-1014. viem's version hashes twice more, for checksums that are not wanted here. */
function create2Address(creator: Address, salt: Hex, codeHash: Hex): Address {
  return `0x${keccak256(concat(["0xff", creator, salt, codeHash])).slice(-40)}`;
}
