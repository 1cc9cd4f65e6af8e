import { dataSlice, id, ZeroAddress, zeroPadValue } from "ethers";
import type { Address, Hex } from "../../src/core/primitives.js";
import { deploymentCall, readFlushed } from "../../src/experimental/factory.js";
import { factoryAddress, forwarderAddress } from "../../src/experimental/forwarder-address.js";
import type { TestChain } from "./chain.js";
import { connect, deploy } from "./contracts.js";

const FACTORY_ABI = [
  "function flush(address asset, bytes32[] salts) returns (uint256[])",
  "function flushAlone(address token, bytes32 salt) returns (uint256)",
  "function flushInBatch(address token, bytes32 salt) returns (uint256)",
  "function createStub(bytes32 salt) returns (address)",
  "function forwarderOf(bytes32 salt) view returns (address)",
  "function pool() view returns (address)",
];

export const COIN = ZeroAddress;

/** The pool's factory, deployed as a stranger would if it is not there yet. */
export async function deployFactory(chain: TestChain, pool: string) {
  const address = factoryAddress(pool as Address);
  if ((await chain.provider.getCode(address)) === "0x") await chain.send(deploymentCall(pool as Address));
  return connect(chain, address, FACTORY_ABI);
}

/** The same forwarders at every call, with salts that look like real key addresses. */
export function someForwarders(pool: string, count: number) {
  const keys = Array.from({ length: count }, (_, index) => dataSlice(id(`key ${index}`), 12) as Address);
  return {
    keys,
    salts: keys.map((key) => zeroPadValue(key, 32)),
    addresses: keys.map((key) => forwarderAddress(pool as Address, key)),
  };
}

export async function flushedIn(chain: TestChain, { hash }: { hash: string }) {
  const receipt: { logs: { topics: Hex[]; data: Hex }[] } = await chain.rpc(
    "eth_getTransactionReceipt",
    hash,
  );
  return receipt.logs.flatMap((log) => readFlushed(log) ?? []);
}

/** Pays every address in one transaction, through a contract. */
export async function payEach(chain: TestChain, addresses: string[], amount: bigint) {
  const payer = await deploy(chain, "Payer");
  const amounts = addresses.map(() => amount);
  await payer.payMany(addresses, amounts, { value: amount * BigInt(addresses.length) });
}
