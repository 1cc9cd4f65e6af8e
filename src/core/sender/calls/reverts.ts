import { means, type RpcError } from "../../chain/errors.js";
import type { Node } from "../../chain/node.js";
import { type At, type Call, call } from "../../chain/state.js";
import type { Hex } from "../../primitives.js";
import type { CallRow } from "../../store/tables/sender.js";
import type { AccountCall } from "../account.js";

export function requestOf({ sender, recipient, data, value }: CallRow): AccountCall {
  return { from: sender, to: recipient, data, value: BigInt(value) };
}

/** Runs a call without sending it. Undefined where it does not revert. */
export async function findRevert(
  node: Node,
  request: Call,
  at: At,
): Promise<{ detail: string; revert_data: Hex | null } | undefined> {
  try {
    await call(node, request, at);
    return undefined;
  } catch (error) {
    if (!means(error, "reverted")) throw error;
    const { message, revertData } = error as RpcError;
    return { detail: message, revert_data: revertData ?? null };
  }
}
