import { pause } from "../pause.js";
import { Throttled } from "./errors.js";

// All rates are calls a second, and all times are monotonic.

/** Where a first refusal sets the rate at least, so that a stray one on a quiet node costs little. */
const FIRST_RATE = 40;
const LEAST_RATE = 2;
/** Below a stated limit, since calls do not arrive as evenly as they leave. */
const SAFETY_FACTOR = 0.95;
/** This long after a refusal the rate has doubled. It grows slowly at first, and then ever faster. */
const DOUBLING_MS = 10_000;
/** Timers are late by about this much, which a high rate has to make up for. */
const TIMER_SLACK_MS = 4;
const FIRST_PAUSE_MS = 50;
const LONGEST_OWN_PAUSE_MS = 1_000;
/** Then the node is asked again, in case its `Retry-After` was a mistake. */
const LONGEST_PAUSE_MS = 10 * 60_000;

/** Spaces the calls to one node: by the operator's limit, and by what the node's refusals show. */
export class Pacer {
  #slowdown: { readonly rate: number; readonly at: number; served: number } | undefined;
  #refusalsInRow = 0;
  #pausedUntil = 0;
  #nextAt = 0;
  #line: Promise<void> = Promise.resolve();
  #second = { start: 0, served: 0, servedBefore: 0 };

  constructor(
    private readonly limit: number | undefined,
    private readonly stop: AbortSignal,
  ) {}

  /** How long the node is still to be left alone. */
  get pauseMs(): number {
    return Math.max(0, this.#pausedUntil - performance.now());
  }

  /** Makes the call when its turn comes. During a pause it fails at once, so that another node can be asked. */
  async run<Result>(call: () => Promise<Result>): Promise<Result> {
    if (this.limit !== undefined || this.#slowdown) await this.#turn();
    if (this.pauseMs > 0 && !this.stop.aborted)
      throw new Throttled("rate limited, and waiting as the node asks", undefined);
    const startedAt = performance.now();
    try {
      const result = await call();
      this.#noteServed();
      return result;
    } catch (error) {
      if (error instanceof Throttled) this.#noteRefused(startedAt, error.retryAfterMs);
      throw error;
    }
  }

  /** Ends early when the process stops. */
  rest(durationMs: number): Promise<void> {
    return pause(Math.ceil(durationMs), this.stop);
  }

  #rate(): number {
    const stated = (this.limit ?? Infinity) * SAFETY_FACTOR;
    if (!this.#slowdown) return stated;
    const { rate, at } = this.#slowdown;
    return Math.min(stated, rate * 2 ** (((performance.now() - at) / DOUBLING_MS) ** 2));
  }

  #turn(): Promise<void> {
    this.#line = this.#line.then(async () => {
      if (this.pauseMs > 0) return;
      if (this.#nextAt > performance.now()) await this.rest(this.#nextAt - performance.now());
      this.#nextAt = Math.max(this.#nextAt, performance.now() - TIMER_SLACK_MS) + 1000 / this.#rate();
    });
    return this.#line;
  }

  #noteServed(): void {
    const now = performance.now();
    const { start, served } = this.#second;
    if (now - start > 1000) this.#second = { start: now, served: 0, servedBefore: served };
    this.#second.served++;
    this.#refusalsInRow = 0;
    if (this.#slowdown) this.#slowdown.served++;
  }

  #noteRefused(startedAt: number, retryAfterMs = 0): void {
    const last = this.#slowdown;
    let ownPauseMs = 0;
    // Calls that were under way together are refused together, and that is one piece of news.
    if (!last || startedAt > last.at) {
      const current = Math.min(
        this.#rate(),
        Math.max(FIRST_RATE, this.#second.served, this.#second.servedBefore),
      );
      // With nothing served in between, the allowance is used up, which says nothing about the rate.
      const factor = !last?.served ? 1 : last.served < current / 4 ? 0.6 : 0.85;
      this.#slowdown = { rate: Math.max(LEAST_RATE, current * factor), at: performance.now(), served: 0 };
      ownPauseMs = Math.min(FIRST_PAUSE_MS * 2 ** this.#refusalsInRow++, LONGEST_OWN_PAUSE_MS);
    }
    const pauseMs = Math.min(Math.max(retryAfterMs, ownPauseMs), LONGEST_PAUSE_MS);
    this.#pausedUntil = Math.max(this.#pausedUntil, performance.now() + pauseMs);
  }
}
