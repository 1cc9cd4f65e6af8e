import type { Hex } from "../primitives.js";
import { asHash } from "./answers.js";
import { means, RpcError } from "./errors.js";
import { keepFault, type Node } from "./node.js";
import { readRefusal } from "./refusals.js";

/** Only a block proves anything: even an accepted transaction may have been dropped, and a refused one mined. */
export type Delivery =
  { readonly outcome: "accepted" } | { readonly outcome: "refused" | "unanswered"; readonly cause: string };

export async function broadcast(node: Node, raw: Hex): Promise<Delivery> {
  try {
    await node.ask({ method: "eth_sendRawTransaction", params: [raw], read: asHash });
    return { outcome: "accepted" };
  } catch (error) {
    // A used nonce is the usual answer for bytes that have just been mined.
    if (means(error, "known", "nonce_used")) return { outcome: "accepted" };
    const cause = keepFault(error).message;
    // Some providers refuse a transaction with an HTTP status that otherwise means "not on offer".
    const refused =
      (error instanceof RpcError && !means(error, "throttled", "unsupported")) ||
      (!means(error, "throttled") && readRefusal(cause).kind !== "other");
    return { outcome: refused ? "refused" : "unanswered", cause };
  }
}

/** The node in use may follow the chain, and relay nothing. */
export async function broadcastToSpares(node: Node, raw: Hex): Promise<void> {
  await node.askSpares({ method: "eth_sendRawTransaction", params: [raw], read: asHash });
}
