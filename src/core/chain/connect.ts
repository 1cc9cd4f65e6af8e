import { setMaxListeners } from "node:events";
import type { Settings } from "../config/settings.js";
import { Node, type NodeOptions } from "./node.js";
import { Pacer } from "./pacer.js";
import { httpTransport } from "./transport.js";

/** Nothing is asked yet. Ending `stop` cuts off the calls under way. */
export function connect(
  { rpcUrls, rpcTimeoutMs, rpcRateLimit }: Pick<Settings, "rpcUrls" | "rpcTimeoutMs" | "rpcRateLimit">,
  options: Pick<NodeOptions, "log" | "onCall">,
  stop: AbortSignal = new AbortController().signal,
): Node {
  // Each call that waits out a rate limit listens to it.
  setMaxListeners(0, stop);
  const transports = rpcUrls.map((url) => httpTransport(url.reveal(), stop));
  const pacers = rpcUrls.map(() => new Pacer(rpcRateLimit, stop));
  return new Node({ ...options, transports, pacers, timeoutMs: rpcTimeoutMs });
}
