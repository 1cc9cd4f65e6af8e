import { isIP } from "node:net";
import type { FastifyRequest } from "fastify";
import type { Logger } from "pino";
import type { Refusal } from "../core/errors.js";

const LINES_PER_MINUTE = 60;
const MINUTE_MS = 60_000;

/** Logs refused requests. Strangers can send any number, so the rest of a minute's are only counted. */
export class RefusalLog {
  #minuteEndsAt = 0;
  #lines = 0;
  #leftOut = 0;

  constructor(private readonly log: Logger) {}

  /** Neither the URL nor the message: both may hold what the caller sent. */
  note({ id, method, routeOptions, ip }: FastifyRequest, { statusCode, code }: Refusal): void {
    const now = performance.now();
    if (now >= this.#minuteEndsAt) [this.#minuteEndsAt, this.#lines] = [now + MINUTE_MS, 0];
    if (this.#lines++ >= LINES_PER_MINUTE) {
      this.#leftOut++;
      return;
    }
    const facts = { requestId: id, method, route: routeOptions.url ?? "unknown", statusCode, code };
    // Behind a trusted proxy the address comes from a header.
    const client = isIP(ip) ? ip : undefined;
    this.log.info(
      { ...facts, client, ...(this.#leftOut > 0 && { leftOut: this.#leftOut }) },
      "request refused",
    );
    this.#leftOut = 0;
  }
}
