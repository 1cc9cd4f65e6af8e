import { randomUUID } from "node:crypto";
import { ChangeWatch } from "../change-watch.js";
import type { Db } from "./schema.js";
import type { Store, Write } from "./store.js";
import type { LeaseRow } from "./tables/installation.js";

export const RENEW_EVERY_MS = 600;

/** A leader that has been silent this long is taken for dead. Fencing makes a wrong guess harmless. */
const EXPIRY_MS = 2_500;
/** Enough where its last stamp is old too. A stamp alone proves nothing, since the clocks may differ. */
const EXPIRY_IF_STAMP_IS_OLD_MS = 1_500;

/** One spell as leader. */
export interface Term {
  /** Fenced: it commits only while this term holds the lease, and renews the lease as it does. */
  readonly write: Write;
  readonly lost: AbortSignal;
  release(): Promise<void>;
}

/** Elects one worker per database. */
export class Lease {
  readonly #beat = new ChangeWatch();

  constructor(
    private readonly store: Store,
    private readonly canSign: boolean,
  ) {}

  async acquire(): Promise<Term | undefined> {
    if (!this.#isFree(await readLease(this.store.db))) return undefined;
    const holder = randomUUID();
    const won = await this.store.write(async (db) => {
      const lease = await readLease(db);
      if (!this.#isFree(lease)) return false;
      await db
        .updateTable("lease")
        .set({ holder, can_sign: this.canSign ? 1 : 0, beat: lease.beat + 1, renewed_at: Date.now() })
        .execute();
      return true;
    });
    return won ? this.#term(holder) : undefined;
  }

  #isFree({ holder, can_sign, beat, renewed_at }: LeaseRow): boolean {
    const silentMs = this.#beat.look(beat).atLeastMs;
    const expiryMs = Date.now() - renewed_at > EXPIRY_MS ? EXPIRY_IF_STAMP_IS_OLD_MS : EXPIRY_MS;
    return holder === null || (this.canSign && !can_sign) || silentMs > expiryMs;
  }

  #term(holder: string): Term {
    const lost = new AbortController();
    return {
      lost: lost.signal,
      write: (work) =>
        this.store.write(async (db) => {
          const result = await work(db);
          // Last, so that a long transaction leaves a fresh stamp. Throwing rolls all of it back.
          const { numUpdatedRows } = await db
            .updateTable("lease")
            .set((eb) => ({ beat: eb("beat", "+", 1), renewed_at: Date.now() }))
            .where("holder", "=", holder)
            .executeTakeFirstOrThrow();
          if (numUpdatedRows === 0n) lost.abort(new Error("Another worker leads now."));
          lost.signal.throwIfAborted();
          return result;
        }),
      release: async () => {
        await this.store.write((db) =>
          db.updateTable("lease").set({ holder: null }).where("holder", "=", holder).execute(),
        );
      },
    };
  }
}

export function readLease(db: Db): Promise<LeaseRow> {
  return db.selectFrom("lease").selectAll().executeTakeFirstOrThrow();
}

/** For a command: keeps the lease while `work` runs, and then gives it up. */
export async function leadFor<Result>(term: Term, work: (write: Write) => Promise<Result>): Promise<Result> {
  // A renewal that fails shows at the next write.
  const renewing = setInterval(() => term.write(async () => {}).catch(() => {}), RENEW_EVERY_MS);
  try {
    return await work(term.write);
  } finally {
    clearInterval(renewing);
    // It runs out by itself, and a failure here would hide the first one.
    await term.release().catch(() => {});
  }
}
