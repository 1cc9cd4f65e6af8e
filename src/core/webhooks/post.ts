import type { LookupAddress } from "node:dns";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import type { LookupFunction } from "node:net";
import { addressesOf, includesPrivate } from "./private-addresses.js";

/** An answer's body is read only so that the receiver can finish. None of it is kept. */
const MAX_ANSWER_BYTES = 64 * 1024;

export interface Post {
  readonly url: URL;
  readonly allowPrivate: boolean;
  readonly headers: Record<string, string>;
  readonly body: string;
  /** For everything, from the lookup to the answer's last byte. */
  readonly timeoutMs: number;
}

/** The answer's status, or a code for why none came. Node's messages can quote the URL, so none is passed on. */
export type Answer = { statusCode: number; error: null } | { statusCode: null; error: string };

export function isTaken({ statusCode }: Answer): boolean {
  return statusCode !== null && statusCode >= 200 && statusCode < 300;
}

/** Never rejects, and follows no redirect. Aborting `cancel` ends it at once. */
export async function post(request: Post, cancel: AbortController): Promise<Answer> {
  const timer = setTimeout(() => cancel.abort(), request.timeoutMs);
  try {
    // A lookup cannot be cancelled, only left behind.
    const addresses = await Promise.race([
      addressesOf(request.url),
      once(cancel.signal, "abort").then(() => Promise.reject(cancel.signal.reason)),
    ]);
    if (!request.allowPrivate && includesPrivate(addresses)) {
      return { statusCode: null, error: "private_address" };
    }
    return { statusCode: await exchange(request, addresses, cancel.signal), error: null };
  } catch (error) {
    return { statusCode: null, error: cancel.signal.aborted ? "timeout" : codeOf(error) };
  } finally {
    clearTimeout(timer);
  }
}

function exchange(
  { url, headers, body }: Post,
  addresses: LookupAddress[],
  signal: AbortSignal,
): Promise<number> {
  // Only the addresses that were judged: a second lookup might give others.
  const lookup: LookupFunction = (_host, _options, done) => process.nextTick(done, null, addresses);
  const options = { method: "POST", headers, signal, lookup, autoSelectFamily: true, agent: false };
  return new Promise((resolve, reject) => {
    let statusCode: number | undefined;
    let failure: unknown;
    const request = (url.protocol === "https:" ? https : http).request(url, options, (response) => {
      statusCode = response.statusCode;
      let bytes = 0;
      response.on("data", (chunk: Buffer) => {
        bytes += chunk.length;
        if (bytes > MAX_ANSWER_BYTES) request.destroy();
      });
    });
    request.on("error", (error) => {
      failure = error;
    });
    request.on("close", () => (statusCode === undefined ? reject(failure) : resolve(statusCode)));
    request.end(body);
  });
}

function codeOf(error: unknown): string {
  return error instanceof Error && "code" in error && typeof error.code === "string"
    ? error.code
    : "no_answer";
}
