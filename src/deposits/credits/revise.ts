import { sql } from "kysely";
import { chunks } from "../../core/collections.js";
import { appendEvents, type EventName } from "../../core/events/outbox.js";
import { readInstallation } from "../../core/installation/state.js";
import type { Address } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import { readMetadata } from "../addresses/queries.js";
import { findBareDeposits } from "./view.js";

/** PostgreSQL ends a writer that is silent for long, so no step between two statements may take long. */
const DEPOSITS_PER_STATEMENT = 1_000;
/** Longer metadata is stored apart from its events, or dust would copy it without end. */
const MAX_INLINE_METADATA_LENGTH = 256;

/** Call after every change to deposits or their sweep: it raises their revision, and writes the event, if any. */
export async function revise(db: Db, ids: readonly string[], event?: EventName): Promise<void> {
  if (ids.length === 0) return;
  const { counter_floor: floor, hold } = await readInstallation(db);
  for (const chunk of chunks(ids, DEPOSITS_PER_STATEMENT)) {
    const rows = await db
      .updateTable("deposits")
      .set({ revision: sql<number>`1 + case when revision < ${floor} then ${floor} else revision end` })
      .where("id", "in", chunk)
      .returning(["id", "address", "silent", "dust"])
      .execute();
    // A recovery passes through states that are long over. It announces the final ones when it ends.
    if (event && hold !== "recovering")
      await announce(
        db,
        rows.filter((row) => !row.silent && !row.dust),
        event,
      );
  }
}

async function announce(
  db: Db,
  rows: readonly { id: string; address: Address }[],
  event: EventName,
): Promise<void> {
  if (rows.length === 0) return;
  const labelled = await readMetadata(db, [...new Set(rows.map(({ address }) => address))]);
  const metadataOf = new Map<string, string | null>(
    labelled.map(({ address, metadata }) => [address, metadata]),
  );
  const deposits = await findBareDeposits(
    db,
    rows.map(({ id }) => id),
  );
  await appendEvents(
    db,
    deposits.map((deposit) => {
      const lane = deposit.recipientAddress.toLowerCase();
      const metadata = metadataOf.get(lane) ?? "null";
      return metadata.length > MAX_INLINE_METADATA_LENGTH
        ? { event, subject: deposit.id, lane, data: deposit, metadata }
        : { event, subject: deposit.id, lane, data: { ...deposit, metadata: JSON.parse(metadata) } };
    }),
  );
}
