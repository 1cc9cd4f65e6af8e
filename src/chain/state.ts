import { encodeAbiParameters, encodeFunctionData, erc20Abi, maxUint256, zeroAddress } from "viem";
import { chunks, mapLimited } from "../collections.js";
import { type Address, type Asset, type Hex, NATIVE } from "../primitives.js";
import { asAmount, asCount, asData, toQuantity } from "./answers.js";
import { BALANCE_READER_BYTECODE } from "./balance-reader.artifact.js";
import { BadAnswer, means, RpcError, undefinedIf } from "./errors.js";
import { keepFault, NODE_CONCURRENCY, type Node } from "./node.js";

/** A block's hash pins an answer to that block: a node that lacks it fails, where a number could mislead. */
export type At = Hex | "latest";

export interface Call {
  readonly from?: Address;
  readonly to?: Address;
  readonly data?: Hex;
  readonly value?: bigint;
}

/** The answer of a deployless call may not exceed the size limit on contract code. */
export const BALANCES_PER_CALL = 500;

/** Undefined where a token would not say. */
export type BalanceSheet = (holder: Address, asset: Asset) => bigint | undefined;

function blockParameter(at: At): unknown {
  return at === "latest" ? at : { blockHash: at };
}

export function callParameter({ value, ...rest }: Call): unknown {
  return value ? { ...rest, value: toQuantity(value) } : rest;
}

export function call(node: Node, request: Call, at: At): Promise<Hex> {
  return node.ask({ method: "eth_call", params: [callParameter(request), blockParameter(at)], read: asData });
}

export function getNonce(node: Node, address: Address, at: At): Promise<number> {
  return node.ask({
    method: "eth_getTransactionCount",
    params: [address, blockParameter(at)],
    read: asCount,
  });
}

export function hasCode(node: Node, address: Address, at: At): Promise<boolean> {
  const read = (answer: unknown): boolean => asData(answer) !== "0x";
  return node.ask({ method: "eth_getCode", params: [address, blockParameter(at)], read });
}

export function getCoinBalance(node: Node, holder: Address, at: At): Promise<bigint> {
  return node.ask({ method: "eth_getBalance", params: [holder, blockParameter(at)], read: asAmount });
}

/** Undefined where the call reverts or returns no word. */
export async function callForNumber(node: Node, request: Call, at: At): Promise<bigint | undefined> {
  const result = await call(node, request, at).catch(undefinedIf("reverted"));
  return result && result.length >= 66 ? BigInt(result.slice(0, 66)) : undefined;
}

export function getBalance(node: Node, holder: Address, asset: Asset, at: At): Promise<bigint | undefined> {
  if (asset === NATIVE) return getCoinBalance(node, holder, at);
  const data = encodeFunctionData({ abi: erc20Abi, functionName: "balanceOf", args: [holder] });
  return callForNumber(node, { to: asset, data }, at);
}

/** Runs the reader as creation code, so that no contract has to be deployed. */
function readTogether(
  node: Node,
  holders: Address[],
  assets: readonly Asset[],
  at: At,
): Promise<(bigint | undefined)[]> {
  const input = encodeAbiParameters(
    [{ type: "address[]" }, { type: "address[]" }],
    [holders, assets.map((asset) => (asset === NATIVE ? zeroAddress : asset))],
  );
  return node.ask({
    method: "eth_call",
    params: [{ data: `${BALANCE_READER_BYTECODE}${input.slice(2)}` }, blockParameter(at)],
    read(answer) {
      const words = asData(answer).slice(2).match(/.{64}/g) ?? [];
      if (words.length !== holders.length * assets.length) throw new BadAnswer("some balances are missing");
      return words
        .map((word) => BigInt(`0x${word}`))
        .map((value) => (value === maxUint256 ? undefined : value));
    },
  });
}

/** Every node can read a balance, so a provider that refuses to is refusing that block's state. */
function refusalAsPruned(error: unknown): never {
  throw means(error, "unsupported") ? new RpcError(keepFault(error).message, "pruned") : error;
}

export async function getBalances(
  node: Node,
  holders: readonly Address[],
  assets: readonly Asset[],
  at: At,
): Promise<BalanceSheet> {
  const balances = new Map<string, bigint | undefined>();
  const groups = chunks(holders, Math.max(1, Math.floor(BALANCES_PER_CALL / assets.length)));
  await mapLimited(groups, NODE_CONCURRENCY, async (group) => {
    const together = await readTogether(node, group, assets, at).catch(
      undefinedIf("reverted", "unsupported", "unknown"),
    );
    const pairs = group.flatMap((holder) => assets.map((asset) => ({ holder, asset })));
    // One by one where the chain takes no creation code in a call, or a token needs more gas than the reader gives.
    await mapLimited([...pairs.entries()], NODE_CONCURRENCY, async ([position, { holder, asset }]) => {
      const balance =
        together?.[position] ?? (await getBalance(node, holder, asset, at).catch(refusalAsPruned));
      balances.set(holder + asset, balance);
    });
  });
  return (holder, asset) => balances.get(holder + asset);
}
