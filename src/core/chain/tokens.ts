import { decodeAbiParameters, encodeFunctionData, erc20Abi, hexToString } from "viem";
import type { Address, Hex } from "../primitives.js";
import { undefinedIf } from "./errors.js";
import type { Node } from "./node.js";
import { type Call, call, callForNumber } from "./state.js";

const MAX_DECIMALS = 77n;
const MAX_SYMBOL_LENGTH = 64;

function decodeSymbol(result: Hex): string {
  try {
    // Some early tokens answer with a bytes32.
    const text =
      result.length === 66 ? hexToString(result) : decodeAbiParameters([{ type: "string" }], result)[0];
    return [...text.replace(/\p{C}/gu, "")].slice(0, MAX_SYMBOL_LENGTH).join("");
  } catch {
    return "";
  }
}

/** Undefined where the address has no code or states no decimals. The symbol is optional in ERC-20. */
export async function describeToken(
  node: Node,
  token: Address,
): Promise<{ symbol: string; decimals: number } | undefined> {
  const request = (functionName: "decimals" | "symbol"): Call => ({
    to: token,
    data: encodeFunctionData({ abi: erc20Abi, functionName }),
  });
  const decimals = await callForNumber(node, request("decimals"), "latest");
  if (decimals === undefined || decimals > MAX_DECIMALS) return undefined;
  const symbol = await call(node, request("symbol"), "latest").catch(undefinedIf("reverted"));
  return { symbol: decodeSymbol(symbol ?? "0x") || "TOKEN", decimals: Number(decimals) };
}

export function encodeTransfer(to: Address, amount: bigint): Hex {
  return encodeFunctionData({ abi: erc20Abi, functionName: "transfer", args: [to, amount] });
}

/** A token may refuse by reverting or by returning false. USDT returns nothing when it agrees. */
export async function wouldTransfer(node: Node, transfer: Call): Promise<boolean> {
  const result = await call(node, transfer, "latest").catch(undefinedIf("reverted"));
  return result !== undefined && (result === "0x" || BigInt(result.slice(0, 66)) !== 0n);
}
