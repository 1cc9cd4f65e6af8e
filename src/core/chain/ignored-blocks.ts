import type { Address } from "../primitives.js";
import { NATIVE } from "../primitives.js";
import { getBalances } from "./balances.js";
import type { Header } from "./blocks.js";
import { undefinedIfWithheld, WrongBlock } from "./errors.js";
import type { Node } from "./node.js";
import { checkHonoursBlocks } from "./pinning.js";

export const IGNORES_BLOCK_ADVICE =
  "The node's balances are used only if they are for the requested block, so payments that only a balance shows may be found late. Put another node in RPC_URL.";

/** Says how the node ignores the block named, if it does. */
export async function findIgnoredBlock(
  node: Node,
  head: Header,
  holder: Address,
): Promise<string | undefined> {
  try {
    await checkHonoursBlocks(node);
    const parent = { number: head.number - 1, hash: head.parentHash };
    if (head.number > 0) await getBalances(node, [holder], [NATIVE], parent);
    return undefined;
  } catch (error) {
    return error instanceof WrongBlock ? error.message : undefinedIfWithheld(error);
  }
}
