import type { Secret } from "../config/secret.js";
import { Node, type NodeOptions } from "./node.js";
import { httpTransport } from "./transport.js";

/** Nothing is asked yet. Ending `stop` cuts off the calls under way. */
export function connect(
  { rpcUrls, rpcTimeoutMs }: { readonly rpcUrls: readonly Secret[]; readonly rpcTimeoutMs: number },
  options: Pick<NodeOptions, "log" | "onCall">,
  stop?: AbortSignal,
): Node {
  const transports = rpcUrls.map((url) => httpTransport(url.reveal(), stop));
  return new Node({ ...options, transports, timeoutMs: rpcTimeoutMs });
}
