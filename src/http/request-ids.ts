import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";

export const REQUEST_ID_HEADER = "x-request-id";

/** It is logged and sent back, so it must be short and plain. */
const PLAIN_ID = /^[\w.:-]{1,128}$/;

/** The caller's or a proxy's own, so that their logs can be matched with ours. */
export function requestIdOf({ headers }: IncomingMessage): string {
  const given = headers[REQUEST_ID_HEADER];
  return typeof given === "string" && PLAIN_ID.test(given) ? given : randomUUID();
}
