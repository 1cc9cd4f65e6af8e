import {
  decodeFunctionData,
  encodeFunctionData,
  parseAbi,
  toEventSelector,
  toFunctionSelector,
} from "viem/utils";
import { type Deployment, deploymentOf, toAddress } from "../../core/chain/deployment-proxy.js";
import type { Receipt } from "../../core/chain/receipts.js";
import type { Address, Hex } from "../../core/primitives.js";
import { DELEGATE_BYTECODE } from "./delegate.artifact.js";

// How to speak to contracts/SweepDelegate.sol. There is one for each pool and gas tank.

const abi = parseAbi([
  "function sweep(address token, uint256 gasEach, (address holder, uint256 amount)[] orders)",
]);
const SWEEP_SELECTOR = toFunctionSelector(abi[0]);
const SKIPPED_TOPIC = toEventSelector("Skipped(address)");

export interface Batch {
  readonly token: Address;
  readonly gasEach: bigint;
  readonly orders: readonly { readonly holder: Address; readonly amount: bigint }[];
}

/** Each block needs the addresses, and hashing the code would be a good part of reading it. */
const deployments = new Map<string, Deployment>();

export function delegateOf(pool: Address, gasTank: Address): Deployment {
  const deployment = deployments.get(pool + gasTank) ?? deploymentOf(DELEGATE_BYTECODE, pool, gasTank);
  deployments.set(pool + gasTank, deployment);
  return deployment;
}

export function encodeBatch({ token, gasEach, orders }: Batch): Hex {
  return encodeFunctionData({ abi, args: [token, gasEach, orders] });
}

/** Undefined for any other call. */
export function decodeBatch(input: unknown): Batch | undefined {
  if (typeof input !== "string" || !input.startsWith(SWEEP_SELECTOR)) return undefined;
  const lower = (address: Address): Address => address.toLowerCase() as Address;
  try {
    const [token, gasEach, orders] = decodeFunctionData({ abi, data: input as Hex }).args;
    return {
      token: lower(token),
      gasEach,
      orders: orders.map(({ holder, amount }) => ({ holder: lower(holder), amount })),
    };
  } catch {
    return undefined;
  }
}

/** The holders of a batch from which the contract says that nothing left. */
export function skippedIn(receipt: Receipt | undefined, contract: Address): Set<Address> {
  return new Set(
    (receipt?.logs ?? []).flatMap(({ address, topics: [topic, holder] }) =>
      address === contract && topic === SKIPPED_TOPIC && holder ? toAddress(holder) : [],
    ),
  );
}
