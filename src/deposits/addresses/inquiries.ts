import type { Address } from "../../core/primitives.js";
import { insertRows } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import type { Write } from "../../core/store/store.js";
import { isWatched } from "./watched.js";

const FLUSH_AFTER_MS = 500;
const MAX_UNFLUSHED = 1_000;
const REMEMBERED_MS = 60 * 60_000;

/** Notes which addresses are being asked about, in batches, so that asking costs no commit. */
export class Inquiries {
  readonly #unflushed = new Set<Address>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly write: Write) {}

  note(address: Address): void {
    if (this.#unflushed.size < MAX_UNFLUSHED) this.#unflushed.add(address);
    this.#timer ??= setTimeout(() => this.flush(), FLUSH_AFTER_MS).unref();
  }

  async flush(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const addresses = [...this.#unflushed];
    this.#unflushed.clear();
    if (addresses.length === 0) return;
    const now = Date.now();
    await this.write(async (db) => {
      await db
        .deleteFrom("inquiries")
        .where("asked_at", "<", now - REMEMBERED_MS)
        .execute();
      // Rows from a fast clock would otherwise stay ahead of every new one.
      await db
        .updateTable("inquiries")
        .set({ asked_at: now - 1 })
        .where("asked_at", ">", now)
        .execute();
      await db.deleteFrom("inquiries").where("address", "in", addresses).execute();
      await insertRows(
        db,
        "inquiries",
        addresses.map((address) => ({ address, asked_at: now })),
      );
    }).catch(() => {
      // Only a hint is lost: every address is still checked in its turn.
    });
  }
}

/** Through any wallet, since a customer who asks may have paid on the wrong chain. */
export async function recentlyAskedAbout(db: Db, limit: number): Promise<Address[]> {
  const rows = await db
    .selectFrom("inquiries")
    .select("address")
    .where((eb) => {
      const row = eb
        .selectFrom("addresses")
        .select("seq")
        .whereRef("addresses.address", "=", "inquiries.address");
      return eb.not(eb.exists(row.where(eb.not(isWatched()))));
    })
    .where("asked_at", ">=", Date.now() - REMEMBERED_MS)
    .orderBy("asked_at", "desc")
    .limit(limit)
    .execute();
  return rows.map((row) => row.address);
}
