import { setImmediate as nextTurn } from "node:timers/promises";
import type { Logger } from "pino";
import type { Settings } from "../config/settings.js";
import { messageOf } from "../errors.js";
import { lastPosition } from "../events/outbox.js";
import type { Db } from "../store/schema.js";
import type { Write } from "../store/store.js";
import type { DeliveryRow, WebhookRow } from "../store/tables/webhooks.js";
import { ClockWatch, resetRetries } from "./clock.js";
import { activeEndpoints, dropQueue, findUndropped, setOperatorEndpoint } from "./endpoints.js";
import { queueEarly, queueNewEvents } from "./intake.js";
import { type Attempt, recordAttempts } from "./queue.js";
import { sendEvent } from "./send.js";
import { type DueEvent, dueEvents, endTurns } from "./turns.js";

const POLL_MS = 200;
const PAUSE_AFTER_ERROR_MS = 1_000;
const REQUESTS_PER_ENDPOINT = 16;

export interface DispatcherParts {
  readonly db: Db;
  /** Throws once this process no longer leads. */
  readonly write: Write;
  readonly settings: Pick<
    Settings,
    "authSecret" | "webhook" | "webhookWallets" | "webhookRetrySeconds" | "webhookAllowPrivate"
  >;
  readonly log: Pick<Logger, "warn" | "error">;
}

/** A request that is under way, or whose end is not recorded yet. */
interface Flight {
  readonly queued: DueEvent;
  readonly cancel: AbortController;
  attempt?: Attempt;
}

/** Delivers events until `signal` aborts. What is unrecorded by then is sent again by the next leader. */
export function runWebhooks(parts: DispatcherParts, signal: AbortSignal): Promise<void> {
  return new Dispatcher(parts, signal).run();
}

/** One loop does all the database work and never waits for an endpoint: requests run beside it. */
class Dispatcher {
  private readonly flights = new Set<Flight>();
  private readonly clock = new ClockWatch();
  /** For each endpoint, where `queueEarly` goes on. */
  private readonly earlyPlaces = new Map<string, number>();
  private registered = false;
  private wake = (): void => {};

  constructor(
    private readonly parts: DispatcherParts,
    private readonly signal: AbortSignal,
  ) {}

  async run(): Promise<void> {
    const stop = (): void => {
      for (const flight of this.flights) flight.cancel.abort();
      this.wake();
    };
    this.signal.addEventListener("abort", stop, { once: true });
    while (!this.signal.aborted) {
      try {
        const began = performance.now();
        const more = await this.step();
        // A catch-up rests as long as it works, which leaves time for the requests and for other writers.
        const restMs = more ? Math.min(performance.now() - began, POLL_MS) : POLL_MS;
        if (this.ended().length === 0) await this.rest(restMs);
      } catch (error) {
        if (this.signal.aborted) return;
        this.parts.log.error({ problem: messageOf(error) }, "Webhooks wait for the database");
        await this.rest(PAUSE_AFTER_ERROR_MS);
      }
      // SQLite answers without yielding, so a long catch-up would otherwise starve everything else.
      await nextTurn();
    }
  }

  /** Returns whether there may be more to do at once. */
  private async step(): Promise<boolean> {
    const { db, write, settings } = this.parts;
    if (!this.registered) await write((db) => setOperatorEndpoint(db, settings));
    this.registered = true;
    await this.recordEnded();
    const tidied = await this.tidyQueue();
    const endpoints = await activeEndpoints(db);
    if (endpoints.length === 0) return tidied;
    const last = await lastPosition(db);
    for (const endpoint of endpoints) {
      if (endpoint.queued_position < last) await this.takeIn(endpoint);
      await this.startDue(endpoint);
    }
    return tidied || endpoints.some((endpoint) => endpoint.queued_position < last);
  }

  /** Deals with some rows of a wrong clock or a deleted endpoint. Returns whether there were any. */
  private async tidyQueue(): Promise<boolean> {
    const { db, write } = this.parts;
    const mistimed = await this.clock.findMistimed(db);
    if (mistimed.length > 0) await write((db) => resetRetries(db, mistimed));
    const deleted = await findUndropped(db);
    if (deleted !== undefined) await write((db) => dropQueue(db, deleted));
    return mistimed.length > 0 || deleted !== undefined;
  }

  private async takeIn({ id }: WebhookRow): Promise<void> {
    const { write } = this.parts;
    const place = this.earlyPlaces.get(id) ?? 0;
    const isFarBehind = await write((db) => queueNewEvents(db, id));
    this.earlyPlaces.set(id, isFarBehind ? await write((db) => queueEarly(db, id, place)) : 0);
  }

  private ended(): Flight[] {
    return [...this.flights].filter((flight) => flight.attempt);
  }

  private async recordEnded(): Promise<void> {
    const ended = this.ended();
    if (ended.length === 0) return;
    const { write, settings } = this.parts;
    const attempts = ended.flatMap(({ attempt }) =>
      attempt ? { ...attempt, startsOver: this.clock.mayBeEarly(attempt.queued) } : [],
    );
    const deliveries = await write((db) => recordAttempts(db, attempts, settings.webhookRetrySeconds));
    for (const flight of ended) this.flights.delete(flight);
    for (const delivery of deliveries) this.logFailure(delivery);
  }

  private logFailure({ status, webhook_id, event_id, attempt, status_code, error }: DeliveryRow): void {
    const facts = {
      webhookId: webhook_id,
      eventId: event_id,
      attempt,
      problem: error ?? `HTTP ${status_code}`,
    };
    if (status === "RETRYING") this.parts.log.warn(facts, "A webhook failed, and will be tried again");
    if (status === "FAILED") this.parts.log.error(facts, "A webhook failed for the last time: resend it");
  }

  private async startDue(endpoint: WebhookRow): Promise<void> {
    const flying = [...this.flights]
      .map(({ queued }) => queued)
      .filter((row) => row.webhook_id === endpoint.id);
    const free = REQUESTS_PER_ENDPOINT - flying.length;
    if (free === 0) return;
    const fresh = await dueEvents(this.parts.db, endpoint.id, free, flying);
    if (fresh.length === 0) return;
    // The write also passes the fence, so that a paused former leader starts nothing.
    await this.parts.write((db) => endTurns(db, fresh));
    if (this.signal.aborted) return;
    for (const queued of fresh) void this.fly(endpoint, queued);
  }

  private async fly(endpoint: WebhookRow, queued: DueEvent): Promise<void> {
    const flight: Flight = { queued, cancel: new AbortController() };
    this.flights.add(flight);
    const began = performance.now();
    const answer = await sendEvent(
      endpoint,
      this.parts.settings,
      { ...queued, id: queued.event_id },
      flight.cancel,
    );
    // A request that was cut short by our own stop says nothing about the endpoint.
    if (this.signal.aborted) return;
    const endedAt = Date.now();
    flight.attempt = { queued, answer, startedAt: endedAt - Math.round(performance.now() - began), endedAt };
    this.wake();
  }

  /** Ends early when a request ends or the signal aborts. */
  private async rest(ms: number): Promise<void> {
    if (this.signal.aborted) return;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, ms);
      this.wake = (): void => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
