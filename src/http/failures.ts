import { randomUUID } from "node:crypto";
import { STATUS_CODES } from "node:http";
import type { Socket } from "node:net";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { Logger } from "pino";
import { bodyTooLarge } from "../core/api/bodies.js";
import { messageOf, Refusal } from "../core/errors.js";
import { codeOf, DatabaseUnavailable, storageProblemOf } from "../core/store/unavailable.js";
import type { RefusalLog } from "./refusal-log.js";
import { REQUEST_ID_HEADER } from "./request-ids.js";

/** Handlers never call the node, so a network error is the database's. */
const OUTAGE_CODES = [
  /^E(CONN\w+|HOST\w+|NET\w+|AI_AGAIN|PIPE|TIMEDOUT|NOTFOUND|NOENT)$/,
  // PostgreSQL: connection, login, resources, shutdown, I/O; idle too long, gone, closed.
  /^((08|28|53|57|58)\w{3}|25P03|3D000|55000)$/,
  /^SQLITE_BUSY/,
];

/** The `pg` errors that have no code. */
const OUTAGE_MESSAGE =
  /Connection terminated|timeout exceeded when trying to connect|not queryable|read timeout/;

function fieldOf(error: unknown, name: "code" | "statusCode" | "stack"): unknown {
  return error instanceof Error ? Reflect.get(error, name) : undefined;
}

/** Fastify's own refusals, in our words: some of its messages quote the request. */
function frameworkRefusal(error: unknown): Refusal | undefined {
  const status = fieldOf(error, "statusCode");
  if (typeof status !== "number" || status >= 500) return undefined;
  if (status === 413) return bodyTooLarge();
  if (status === 415) {
    const message = "The Content-Type must be application/json; /create and /collect also take text/plain.";
    return new Refusal(415, "unsupported_media_type", message);
  }
  const problem = fieldOf(error, "code") === "FST_ERR_BAD_URL" ? "URL's percent-encoding" : "request";
  return new Refusal(400, "invalid_request", `The ${problem} is malformed.`);
}

function serverFailure(error: unknown): Refusal {
  const problem = storageProblemOf(error);
  if (problem) return new Refusal(503, "database_unavailable", `The database is unavailable: ${problem}.`);
  const code = String(fieldOf(error, "code"));
  return error instanceof DatabaseUnavailable ||
    OUTAGE_CODES.some((pattern) => pattern.test(code)) ||
    OUTAGE_MESSAGE.test(messageOf(error))
    ? new Refusal(503, "database_unavailable", "The database is unavailable. Try again shortly.")
    : new Refusal(500, "internal_error", "The request failed inside the service. Its log has the cause.");
}

function bodyOf({ statusCode, code, message }: Refusal): string {
  return JSON.stringify({ success: false, statusCode, code, message });
}

export function answerFailure(
  { log, refusals }: { log: Logger; refusals: RefusalLog },
  error: unknown,
  request: FastifyRequest,
  reply: FastifyReply,
): void {
  const expected = error instanceof Refusal ? error : frameworkRefusal(error);
  const refusal = expected ?? serverFailure(error);
  if (expected) {
    refusals.note(request, expected);
  } else {
    // Not the whole error, nor the URL: either may carry what the caller sent.
    const cause = fieldOf(error, "stack") ?? messageOf(error);
    log.error(
      {
        requestId: request.id,
        method: request.method,
        route: request.routeOptions.url,
        cause,
        code: codeOf(error),
      },
      refusal.code,
    );
  }
  // A URL that cannot be read reaches no hook.
  reply.header(REQUEST_ID_HEADER, request.id);
  if (refusal.statusCode === 401) reply.header("www-authenticate", "ApiKey, Bearer");
  // The rest of the body is still on its way, and will not be read.
  if (refusal.statusCode === 413) reply.header("connection", "close");
  reply.code(refusal.statusCode).type("application/json; charset=utf-8").send(bodyOf(refusal));
}

/** For bytes that never became a request. */
export function answerUnreadable(error: Error & { code: string }, socket: Socket): void {
  const refusal =
    error.code === "HPE_HEADER_OVERFLOW"
      ? new Refusal(431, "headers_too_large", "The URL and headers are too large.")
      : new Refusal(400, "invalid_request", "The request is not valid HTTP, or took too long to arrive.");
  const body = bodyOf(refusal);
  const head = [
    `HTTP/1.1 ${refusal.statusCode} ${STATUS_CODES[refusal.statusCode]}`,
    "Content-Type: application/json",
    `Content-Length: ${body.length}`,
    `${REQUEST_ID_HEADER}: ${randomUUID()}`,
    "Connection: close",
  ];
  if (socket.writable) socket.write(`${head.join("\r\n")}\r\n\r\n${body}`);
  socket.destroy();
}
