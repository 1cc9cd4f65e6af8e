import { setTimeout as sleep } from "node:timers/promises";
import type { Db } from "./schema.js";
import { meansLocked, timedOut } from "./unavailable.js";

/** How long a write waits for its turn, in this process and among others. */
const PATIENCE_MS = 10_000;
const RETRY_MS = 2;

/**
 * Lets a process's writes ask for the write lock one at a time. So waiting writes take no connection from
 * readers, and a process that is paused has one claim to the lock, not one for each connection.
 */
export class WriteQueue {
  #last: Promise<unknown> = Promise.resolve();

  constructor(private readonly db: Db) {}

  write<Result>(work: (db: Db) => Promise<Result>): Promise<Result> {
    const deadline = performance.now() + PATIENCE_MS;
    const result = this.#last.then(() => this.#run(work, deadline));
    this.#last = result.catch(() => {});
    return result;
  }

  async #run<Result>(work: (db: Db) => Promise<Result>, deadline: number): Promise<Result> {
    while (performance.now() < deadline) {
      let begun = false;
      try {
        return await this.db.transaction().execute((transaction) => {
          begun = true;
          return work(transaction);
        });
      } catch (error) {
        if (begun || !meansLocked(error)) throw error;
      }
      // SQLite's own way of waiting would block the thread, and every read with it.
      await sleep(RETRY_MS);
    }
    throw timedOut(`a write waited ${PATIENCE_MS} ms for its turn`);
  }
}
