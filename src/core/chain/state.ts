import { encodeFunctionData, erc20Abi } from "viem";
import { type Address, type Asset, type Hex, NATIVE } from "../primitives.js";
import { asAmount, asCount, asData, toQuantity } from "./answers.js";
import { type Authorization, authorizationParameter } from "./authorizations.js";
import { undefinedIf } from "./errors.js";
import type { Node } from "./node.js";
import { type At, askAt } from "./pinning.js";

export type { At };

export interface Call {
  readonly from?: Address;
  readonly to?: Address;
  readonly data?: Hex;
  readonly value?: bigint;
  readonly authorizations?: readonly Authorization[];
}

export function callParameter({ value, authorizations = [], ...rest }: Call): unknown {
  return {
    ...rest,
    ...(value ? { value: toQuantity(value) } : {}),
    ...(authorizations.length > 0 && { authorizationList: authorizations.map(authorizationParameter) }),
  };
}

function askAbout<Answer>(
  node: Node,
  method: string,
  subject: unknown,
  at: At,
  read: (answer: unknown) => Answer,
): Promise<Answer> {
  return askAt(node, at, (block) => ({ method, params: [subject, block], read }));
}

export function call(node: Node, request: Call, at: At): Promise<Hex> {
  return askAbout(node, "eth_call", callParameter(request), at, asData);
}

export function getNonce(node: Node, address: Address, at: At): Promise<number> {
  return askAbout(node, "eth_getTransactionCount", address, at, asCount);
}

export function getCode(node: Node, address: Address, at: At): Promise<Hex> {
  return askAbout(node, "eth_getCode", address, at, asData);
}

export async function hasCode(node: Node, address: Address, at: At): Promise<boolean> {
  return (await getCode(node, address, at)) !== "0x";
}

export function getCoinBalance(node: Node, holder: Address, at: At): Promise<bigint> {
  return askAbout(node, "eth_getBalance", holder, at, asAmount);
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
