/** How long ago a value last changed. */
export interface AgeBounds {
  readonly atLeastMs: number;
  /** Infinite until a change has been seen. */
  readonly atMostMs: number;
}

/** Dates a stored value's last change by looking at it in monotonic time, which no wrong clock affects. */
export class ChangeWatch {
  #value: number | undefined;
  #lookedAt = -Infinity;
  #changed = { after: -Infinity, before: -Infinity };

  look(value: number): AgeBounds {
    const now = performance.now();
    if (value !== this.#value) this.#changed = { after: this.#lookedAt, before: now };
    this.#value = value;
    this.#lookedAt = now;
    return { atLeastMs: now - this.#changed.before, atMostMs: now - this.#changed.after };
  }
}
