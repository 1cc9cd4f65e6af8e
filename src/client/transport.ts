import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, randomBytes, utf8ToBytes } from "@noble/hashes/utils.js";

const DEFAULT_TIMEOUT_MS = 60_000;

/** Give at most one of `apiKey`, `hmac` and `token`. A wallet needs none. */
export interface ClientOptions {
  /** Where the service is. A path in it is taken to be a prefix that a proxy strips. */
  url: string;
  apiKey?: string;
  /** A key's `id` and `hmacSecret`: each request is signed, and no secret travels. */
  hmac?: { id: string; secret: string };
  token?: string;
  /** For each request. 60 seconds unless set. */
  timeoutMs?: number;
  fetch?: typeof fetch;
}

export interface Call {
  method: "GET" | "POST" | "PATCH" | "DELETE";
  path: string;
  query?: object | undefined;
  body?: object | undefined;
  headers?: Record<string, string>;
  signal?: AbortSignal | undefined;
}

/** An answer other than 2xx. `code` is the service's stable one, or `unexpected_answer` if a proxy spoke. */
export class ApiError extends Error {
  override readonly name = "ApiError";

  constructor(
    readonly statusCode: number,
    readonly code: string,
    message: string,
    readonly retryAfterSeconds?: number,
  ) {
    super(message);
  }
}

/** An unset variable is the usual cause, and would else show only at the first call. */
export function checkedOptions<Options extends ClientOptions>(options: Options): Options {
  if (typeof options?.url === "string") return options;
  throw new Error('The client needs the service\'s url, as in { url: "http://127.0.0.1:3000" }.');
}

/** Gives the body of a 2xx answer as text. */
export async function send(options: ClientOptions, call: Call): Promise<string> {
  const { timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  // By hand, because not every runtime that wallets use has AbortSignal.any.
  const controller = new AbortController();
  const cancel = (): void => controller.abort(call.signal?.reason);
  const timeout = Object.assign(new Error(`No answer came within ${timeoutMs} ms.`), {
    name: "TimeoutError",
  });
  const timer = setTimeout(() => controller.abort(timeout), timeoutMs);
  call.signal?.addEventListener("abort", cancel);
  try {
    return await exchange(options, call, controller.signal);
  } finally {
    clearTimeout(timer);
    call.signal?.removeEventListener("abort", cancel);
  }
}

async function exchange(options: ClientOptions, call: Call, signal: AbortSignal): Promise<string> {
  const path = call.path + queryText(call.query);
  const json =
    call.body && JSON.stringify(call.body, (_, value) => (typeof value === "bigint" ? `${value}` : value));
  const body = json && options.hmac ? json + blankNonce() : json;
  const response = await (options.fetch ?? fetch)(options.url.replace(/\/+$/, "") + path, {
    method: call.method,
    headers: {
      ...(body && { "content-type": "application/json" }),
      ...credentials(options, call.method + path, body ?? ""),
      ...call.headers,
    },
    body,
    // Following one would take the key elsewhere.
    redirect: "manual",
    signal,
  });
  const text = await response.text();
  if (!response.ok) throw errorOf(response, text);
  return text;
}

function queryText(query: object = {}): string {
  const given = Object.entries(query)
    // The coin's `asset.address` is null. Left out, it would ask for every asset.
    .map(([name, value]) => [name, name === "asset" && value === null ? "native" : value] as [string, string])
    .filter(([, value]) => value !== undefined && value !== null);
  return given.length === 0 ? "" : `?${new URLSearchParams(given)}`;
}

/** Random JSON whitespace. Without it, two equal requests signed in one second would count as a replay. */
function blankNonce(): string {
  return Array.from(randomBytes(32), (byte) => " \t\n\r".charAt(byte % 4)).join("");
}

function credentials({ apiKey, token, hmac: key }: ClientOptions, target: string, body: string): object {
  if (apiKey !== undefined) return { "x-api-key": apiKey };
  if (token !== undefined) return { authorization: `Bearer ${token}` };
  if (!key) return {};
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signed = target + timestamp + bytesToHex(sha256(utf8ToBytes(body)));
  return {
    "x-agent-id": key.id,
    "x-request-timestamp": timestamp,
    "x-agent-auth": bytesToHex(hmac(sha256, utf8ToBytes(key.secret), utf8ToBytes(signed))),
  };
}

function errorOf({ status, headers }: Response, text: string): ApiError {
  const retryAfter = Number(headers.get("retry-after")) || undefined;
  try {
    const { code, message } = JSON.parse(text);
    if (typeof code === "string" && typeof message === "string")
      return new ApiError(status, code, message, retryAfter);
  } catch {
    // A proxy's page, say.
  }
  return new ApiError(
    status,
    "unexpected_answer",
    `The answer was HTTP ${status}, and not the service's own.`,
    retryAfter,
  );
}
