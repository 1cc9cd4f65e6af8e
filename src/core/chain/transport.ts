import { isAscii } from "node:buffer";
import { request as httpRequest, type IncomingHttpHeaders, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { pipeline } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { createGunzip } from "node:zlib";
import { type AlreadyRead, type Reading, readInBackground } from "./background-reader.js";
import { BadAnswer, meaningOf, NodeFault, NodeTimeout, RpcError, revertDataIn, Throttled } from "./errors.js";

/** One JSON-RPC call to one node. It rejects with a `NodeFault` that holds no part of the URL. */
export type Transport = (
  method: string,
  params: readonly unknown[],
  timeoutMs: number,
  inBackground?: Reading,
) => Promise<unknown>;

/** Traces of full blocks reach tens of megabytes. */
const MAX_ANSWER_BYTES = 256 * 2 ** 20;
const LARGE_ANSWER_BYTES = 64 * 2 ** 10;
const MAX_MESSAGE_LENGTH = 200;

/** How providers say, without a JSON-RPC code, that a method is not on offer. */
const REFUSING_STATUSES = [400, 403, 404, 405, 501];

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Providers quote the caller's key in their errors, and some have it in the host's name. */
function redactor(url: URL): (text: string) => string {
  const pieces = [
    url.username,
    url.password,
    url.hostname,
    ...url.pathname.split("/"),
    ...url.search.split(/[?&=]/),
  ];
  const credentials = url.username || url.password ? [basicCredentials(url)] : [];
  const secrets = [...pieces, ...pieces.map(decoded), ...credentials]
    .filter((piece) => piece.length >= 4)
    .sort((a, b) => b.length - a.length);
  return (text) =>
    secrets.reduce((rest, secret) => rest.replaceAll(secret, "[secret]"), text).slice(0, MAX_MESSAGE_LENGTH);
}

function basicCredentials(url: URL): string {
  return Buffer.from(`${decoded(url.username)}:${decoded(url.password)}`).toString("base64");
}

let lastTurn = Promise.resolve();
let unread = 0;

/** How many large answers of any node have arrived, and wait for the processor. */
export function unreadAnswers(): number {
  return unread;
}

/** Large answers are worked on one per turn of the event loop, so that HTTP requests are served between them. */
async function queueLarge(
  parts: readonly Uint8Array[],
  id: number,
  inBackground: Reading | undefined,
): Promise<AlreadyRead | undefined> {
  unread++;
  try {
    const read = inBackground && (await readInBackground(parts, id, inBackground));
    lastTurn = lastTurn.then(() => nextTurn());
    await lastTurn;
    return read;
  } finally {
    unread--;
  }
}

async function readBody(response: IncomingMessage): Promise<{ parts: Uint8Array[]; isLarge: boolean }> {
  // A failure of either stream reaches the loop below.
  const zipped = response.headers["content-encoding"] === "gzip";
  const body = zipped ? pipeline(response, createGunzip(), () => {}) : response;
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const part of body) {
    size += part.length;
    if (size > MAX_ANSWER_BYTES) throw new BadAnswer(`the answer is over ${MAX_ANSWER_BYTES} bytes`);
    parts.push(part);
  }
  return { parts, isLarge: size > LARGE_ANSWER_BYTES };
}

/** Nearly every answer is ASCII, which is decoded several times as fast. */
export function textOf(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString(
    isAscii(bytes) ? "latin1" : "utf8",
  );
}

interface Reply {
  id?: unknown;
  result?: unknown;
  error?: { code?: unknown; message?: unknown; data?: unknown } | string | null;
}

function parseReply(parts: readonly Uint8Array[]): Reply {
  try {
    return JSON.parse(textOf(Buffer.concat(parts))) ?? {};
  } catch {
    return {};
  }
}

/** `Retry-After` is seconds or a date. A date is read by the server's own clock, since ours may be wrong. */
function retryAfterMs({ "retry-after": after, date }: IncomingHttpHeaders): number | undefined {
  if (!after) return undefined;
  const waitMs = /^[\d.]+$/.test(after)
    ? Number(after) * 1000
    : Date.parse(after) - (date ? Date.parse(date) : Date.now());
  return waitMs >= 0 ? waitMs : undefined;
}

function networkFault(error: unknown): NodeFault {
  if (error instanceof NodeFault) return error;
  const { code } = error as { code?: unknown };
  return new NodeFault(typeof code === "string" ? `no connection (${code})` : "no connection");
}

/** Ending `stop` cuts off the calls under way. It does without `fetch`, whose streams cost more than the rest of a call. */
export function httpTransport(address: string, stop?: AbortSignal): Transport {
  const url = new URL(address);
  const redact = redactor(url);
  const headers: Record<string, string> = {
    "content-type": "application/json",
    "accept-encoding": "gzip",
    "user-agent": "deposit-proxy",
  };
  const request = url.protocol === "https:" ? httpsRequest : httpRequest;
  if (url.username || url.password) headers.authorization = `Basic ${basicCredentials(url)}`;
  const target = `${url.origin}${url.pathname}${url.search}`;
  const underWay = new Set<AbortController>();
  stop?.addEventListener("abort", () => {
    for (const call of underWay) call.abort(new NodeTimeout("stopping"));
  });
  let lastId = 0;

  async function post(
    body: string,
    timeoutMs: number,
  ): Promise<{ status: number; parts: Uint8Array[]; isLarge: boolean; waitMs: number | undefined }> {
    if (stop?.aborted) throw new NodeTimeout("stopping");
    const call = new AbortController();
    const timer = setTimeout(
      () => call.abort(new NodeTimeout(`no answer within ${timeoutMs} ms`)),
      timeoutMs,
    );
    underWay.add(call);
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request(target, { method: "POST", headers, signal: call.signal }, resolve)
          .on("error", reject)
          .end(body);
      });
      return {
        status: response.statusCode ?? 0,
        ...(await readBody(response)),
        waitMs: retryAfterMs(response.headers),
      };
    } catch (error) {
      throw networkFault(call.signal.reason ?? error);
    } finally {
      clearTimeout(timer);
      underWay.delete(call);
    }
  }

  return async (method, params, timeoutMs, inBackground) => {
    const id = ++lastId;
    const { status, parts, isLarge, waitMs } = await post(
      JSON.stringify({ jsonrpc: "2.0", id, method, params }),
      timeoutMs,
    );
    const read = isLarge && (await queueLarge(parts, id, status === 200 ? inBackground : undefined));
    if (read) return read;
    const reply = parseReply(parts);
    if (status === 429 || (status === 503 && waitMs !== undefined))
      throw new Throttled(`HTTP ${status}`, waitMs);
    const refused = REFUSING_STATUSES.includes(status);
    if (reply.error) {
      const { code, message, data } =
        typeof reply.error === "string" ? { code: 0, message: reply.error, data: undefined } : reply.error;
      const meaning = meaningOf(String(message), code);
      if (meaning === "throttled") throw new Throttled(redact(String(message)), waitMs);
      if (meaning === "reverted") throw new RpcError(redact(String(message)), meaning, revertDataIn(data));
      throw new RpcError(redact(String(message)), meaning === "unknown" && refused ? "unsupported" : meaning);
    }
    if (refused) throw new RpcError(`HTTP ${status}`, "unsupported");
    if (status !== 200) throw new NodeFault(`HTTP ${status}`);
    if (reply.id !== id || !("result" in reply)) throw new BadAnswer("not a JSON-RPC answer to this call");
    return reply.result;
  };
}
