import { zeroAddress } from "viem";
import {
  decodeFunctionData,
  decodeFunctionResult,
  encodeFunctionData,
  parseAbi,
  toEventSelector,
} from "viem/utils";
import { DEPLOYMENT_PROXY } from "../core/chain/deployment-proxy.js";
import { type Address, type Asset, type Hex, NATIVE } from "../core/primitives.js";
import { factoryAddress, factoryDeployment, forwarderAddress, forwarderSalt } from "./forwarder-address.js";

const FLUSH_ABI = parseAbi(["function flush(address asset, bytes32[] salts) returns (uint256[] moved)"]);
const FLUSH_ALONE_ABI = parseAbi(["function flushAlone(address token, bytes32 salt)"]);
export const FLUSHED_TOPIC: Hex = toEventSelector("Flushed(address,address,uint256)");
const WORD = /^0x[0-9a-f]{64}$/i;

/** The factory skips a token's failing address only with this much gas left, which no estimate includes. */
export const FAILED_FLUSH_GAS = 620_000n;

interface Call {
  readonly to: Address;
  readonly data: Hex;
}

interface FlushedLog {
  readonly forwarder: Address;
  readonly asset: Asset;
  readonly amount: bigint;
}

/** Deploys the pool's factory. Anyone may send it; it reverts if the factory is there already. */
export function deploymentCall(pool: Address): Call {
  return { to: DEPLOYMENT_PROXY, data: factoryDeployment(pool).data };
}

export function flushCall(pool: Address, asset: Asset, keyAddresses: readonly Address[]): Call {
  const args = [asset === NATIVE ? zeroAddress : asset, keyAddresses.map(forwarderSalt)] as const;
  return { to: factoryAddress(pool), data: encodeFunctionData({ abi: FLUSH_ABI, args }) };
}

/** Unlike a batch, it reverts where nothing moves, and leaves the limit on gas to its transaction. */
export function flushAloneCall(pool: Address, token: Address, keyAddress: Address): Call {
  const args = [token, forwarderSalt(keyAddress)] as const;
  return { to: factoryAddress(pool), data: encodeFunctionData({ abi: FLUSH_ALONE_ABI, args }) };
}

/** What a call to the pool's factory asks to have flushed. Undefined for any other call. */
export function readFlushCall(
  pool: Address,
  input: unknown,
): { asset: Asset; forwarders: Address[] } | undefined {
  try {
    const [asset, salts] = decodeFunctionData({ abi: FLUSH_ABI, data: input as Hex }).args;
    return {
      asset: asset === zeroAddress ? NATIVE : (asset.toLowerCase() as Address),
      forwarders: salts.map((salt) => forwarderAddress(pool, `0x${salt.slice(-40)}`)),
    };
  } catch {
    return undefined;
  }
}

/** How much left each forwarder, in the call's order: 0 for one that is empty or failed. */
export function decodeFlushResult(result: Hex): readonly bigint[] {
  return decodeFunctionResult({ abi: FLUSH_ABI, data: result });
}

/** Any contract can emit such a log: the caller must check that it comes from the forwarder's own factory. */
export function readFlushed(log: { topics: readonly Hex[]; data: Hex }): FlushedLog | undefined {
  if (log.topics[0] !== FLUSHED_TOPIC || log.topics.length !== 3 || !WORD.test(log.data)) return undefined;
  const [forwarder, asset] = log.topics
    .slice(1)
    .map((topic): Address => `0x${topic.slice(-40).toLowerCase()}`);
  if (!forwarder || !asset) return undefined;
  return { forwarder, asset: asset === zeroAddress ? NATIVE : asset, amount: BigInt(log.data) };
}
