import type { Logger } from "pino";
import { messageOf } from "../core/errors.js";
import { pause } from "../core/pause.js";
import type { Write } from "../core/store/store.js";
import { codeOf, storageProblemOf } from "../core/store/unavailable.js";
import { probeWrite } from "../core/store/write-probe.js";

/** Anyone may ask at any rate, so this bounds the writes that asking causes. */
const PROBE_EVERY_MS = 1_000;
/** A probe that waits behind other writes is left to finish, and the last result stands meanwhile. */
const PROBE_WAIT_MS = 1_000;
/** A disk that is nearly full takes the probe and refuses larger writes, so a refusal counts for this long. */
const REFUSAL_COUNTS_MS = 5_000;

/** Tells whether this process can write the database. */
export class WriteCheck {
  #probe: Promise<void> | undefined;
  #nextProbeAt = 0;
  #probed: string | undefined;
  #refused = { problem: "", until: 0 };

  constructor(
    private readonly write: Write,
    private readonly log: Pick<Logger, "info" | "error">,
  ) {}

  /** Takes any error of a request, and keeps those that mean a refused write. */
  noteFailure(error: unknown): void {
    const problem = storageProblemOf(error);
    if (problem) this.#refused = { problem, until: performance.now() + REFUSAL_COUNTS_MS };
  }

  /** In words fit for anyone to read. Undefined while writes work. */
  async problem(): Promise<string | undefined> {
    if (performance.now() >= this.#nextProbeAt) this.#probe = this.#startProbe();
    await this.#probe;
    return this.#probed ?? (performance.now() < this.#refused.until ? this.#refused.problem : undefined);
  }

  /** Resolves when the probe ends, or has been waited for long enough. */
  #startProbe(): Promise<void> {
    const ended = new AbortController();
    this.#nextProbeAt = Infinity;
    void this.#runProbe().finally(() => {
      this.#nextProbeAt = performance.now() + PROBE_EVERY_MS;
      ended.abort();
    });
    return pause(PROBE_WAIT_MS, ended.signal);
  }

  async #runProbe(): Promise<void> {
    try {
      await this.write(probeWrite);
      if (this.#probed) this.log.info("the database can be written again");
      this.#probed = undefined;
    } catch (error) {
      const problem = storageProblemOf(error) ?? "a write failed or timed out, and the log has the cause";
      if (problem !== this.#probed)
        this.log.error({ cause: messageOf(error), code: codeOf(error) }, "the database cannot be written");
      this.#probed = problem;
    }
  }
}
