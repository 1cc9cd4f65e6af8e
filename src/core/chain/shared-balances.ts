import { encodeFunctionData, parseAbi } from "viem";
import { type Address, type Asset, NATIVE } from "../primitives.js";
import { asData, toQuantity } from "./answers.js";
import { BALANCE_PROBE_RUNTIME } from "./balance-probe.artifact.js";
import { assetParameter } from "./balances.js";
import { undefinedIfWithheld } from "./errors.js";
import type { Node } from "./node.js";

// Some chains' coin is also an ERC-20, and some tokens have two addresses. One payment then shows twice.

const PROBE_ABI = parseAbi(["function movesWith(address sent, address watched) returns (bool)"]);
/** The simulation can give anyone coin, so that needs no real holder. */
const COIN_HOLDER: Address = `0x${"c01d".repeat(10)}`;
const TRIAL_WEI = toQuantity(10n ** 20n);

/** Whether two amounts could be one, written with different decimals. */
export function lookAlike(first: bigint, second: bigint): boolean {
  const [a, b] = [first.toString(), second.toString()];
  return first > 0n && second > 0n && (a.startsWith(b) || b.startsWith(a));
}

async function transferMovesOther(
  node: Node,
  holder: Address,
  sent: Asset,
  watched: Asset,
): Promise<boolean | undefined> {
  const data = encodeFunctionData({ abi: PROBE_ABI, args: [assetParameter(sent), assetParameter(watched)] });
  const override = { code: BALANCE_PROBE_RUNTIME, ...(sent === NATIVE && { balance: TRIAL_WEI }) };
  const answer = await node
    .ask({
      method: "eth_call",
      params: [{ to: holder, data }, "latest", { [holder]: override }],
      read: asData,
    })
    .catch(undefinedIfWithheld);
  // A node that ignores overrides calls an address without code, and answers nothing.
  return answer?.length === 66 ? BigInt(answer) !== 0n : undefined;
}

/**
 * Whether two assets are one balance, by a simulated transfer. For two tokens, one of `holders` must hold
 * some now. Undefined where that cannot be tried.
 */
export async function shareBalance(
  node: Node,
  first: Asset,
  second: Asset,
  holders: readonly Address[],
): Promise<boolean | undefined> {
  if (first === NATIVE || second === NATIVE)
    return transferMovesOther(node, COIN_HOLDER, NATIVE, first === NATIVE ? second : first);
  for (const holder of holders) {
    // Either may be paused.
    const shared =
      (await transferMovesOther(node, holder, first, second)) ??
      (await transferMovesOther(node, holder, second, first));
    if (shared !== undefined) return shared;
  }
  return undefined;
}
