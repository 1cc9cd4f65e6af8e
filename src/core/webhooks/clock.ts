import { sql } from "kysely";
import type { Db } from "../store/schema.js";
import type { QueuedEventRow } from "../store/tables/webhooks.js";
import { updateTurns } from "./turns.js";

// The queue's times have to outlive the process, so they are the wall clock's. This limits what a wrong one does.

/** Less is drift. */
const JUMP_MS = 5_000;
/** More than a restart takes. */
const LONG_OVERDUE_MS = 60_000;
const ROWS_PER_WRITE = 500;

/** Notices when the wall clock is set, by comparing it with monotonic time. */
export class ClockWatch {
  #offset = Date.now() - performance.now();
  #steadySince = Date.now();
  /** Until the first jump, only the rows of release 0.1.0 were scheduled before this. */
  #jumpedAt = 1;

  #now(): number {
    const now = Date.now();
    const offset = now - performance.now();
    if (Math.abs(offset - this.#offset) > JUMP_MS) {
      this.#jumpedAt = now;
      this.#steadySince = now;
    }
    this.#offset = offset;
    return now;
  }

  /** Whether a jump, seen or not, may have cut the row's wait short. A long stop looks the same. */
  mayBeEarly({ due_at, scheduled_at }: QueuedEventRow): boolean {
    const isFuture = scheduled_at > this.#now() + JUMP_MS;
    return isFuture || scheduled_at < this.#jumpedAt || (due_at ?? 0) < this.#steadySince - LONG_OVERDUE_MS;
  }

  /** Some of the rows whose times come from a clock other than the present one. */
  async findMistimed(db: Db): Promise<QueuedEventRow[]> {
    const now = this.#now();
    const rows = db.selectFrom("webhook_queue").selectAll().orderBy("scheduled_at").limit(ROWS_PER_WRITE);
    const future = await rows.where("scheduled_at", ">", now + JUMP_MS).execute();
    if (future.length > 0) return future;
    return rows.where("scheduled_at", "<", Math.min(now, this.#jumpedAt)).execute();
  }
}

/** Makes the rows due at once, with all their retries ahead: the receiver may have refused only the timestamp. */
export async function resetRetries(db: Db, rows: readonly QueuedEventRow[]): Promise<void> {
  const now = Date.now();
  const changed = await db
    .updateTable("webhook_queue")
    .set((eb) => ({
      due_at: sql<number | null>`case when due_at is null then due_at else ${now} end`,
      scheduled_at: now,
      uncounted: eb.ref("failures"),
    }))
    .where(
      "seq",
      "in",
      rows.map(({ seq }) => seq),
    )
    .returning(["webhook_id", "lane"])
    .execute();
  await updateTurns(db, changed);
}
