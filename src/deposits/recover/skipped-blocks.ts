import type { Db } from "../../core/store/schema.js";
import type { SkippedBlocksRow } from "../tables.js";

/** The ranges that reach between these two blocks. */
export function skippedBetween(db: Db, after: number, before: number): Promise<SkippedBlocksRow[]> {
  return db
    .selectFrom("skipped_blocks")
    .selectAll()
    .where("last", ">=", after)
    .where("first", "<", before)
    .orderBy("first")
    .execute();
}
