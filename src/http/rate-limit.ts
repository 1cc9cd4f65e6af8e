import rateLimit, { type FastifyRateLimitStore } from "@fastify/rate-limit";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { Refusal } from "../core/errors.js";

export type Limit = (request: FastifyRequest, reply: FastifyReply) => Promise<void>;

const WINDOW_MS = 60_000;
/** The most recent clients whose requests are counted. */
const COUNTED_CLIENTS = 50_000;

/** In monotonic time. With the plugin's own store, a clock that is set back locks clients out for as long. */
class Counts implements FastifyRateLimitStore {
  #recent = new Map<string, { count: number; endsAt: number }>();
  #older = new Map<string, { count: number; endsAt: number }>();

  incr(client: string, done: (error: null, usage: { current: number; ttl: number }) => void): void {
    const now = performance.now();
    const known = this.#recent.get(client) ?? this.#older.get(client);
    const window = known && known.endsAt > now ? known : { count: 0, endsAt: now + WINDOW_MS };
    window.count += 1;
    this.#recent.set(client, window);
    if (this.#recent.size >= COUNTED_CLIENTS) [this.#older, this.#recent] = [this.#recent, new Map()];
    done(null, { current: window.count, ttl: window.endsAt - now });
  }

  child(): Counts {
    return this;
  }
}

/** The limit counts a request, and refuses one too many. Undefined where it is off. */
export async function createLimit(app: FastifyInstance, perMinute: number): Promise<Limit | undefined> {
  if (perMinute === 0) return undefined;
  await app.register(rateLimit, { global: false, max: perMinute, timeWindow: WINDOW_MS, store: Counts });
  const count = app.createRateLimit();
  return async (request, reply) => {
    const usage = await count(request);
    if (usage.isAllowed || !usage.isExceeded) return;
    reply.header("retry-after", usage.ttlInSeconds);
    const message = `Without a key, the limit is ${perMinute} requests a minute. Try again in ${usage.ttlInSeconds} s.`;
    throw new Refusal(429, "rate_limited", message);
  };
}
