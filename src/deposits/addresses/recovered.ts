import { depositPath } from "../../core/keys/paths.js";
import { insertRows, nextSeq } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import type { AddressRow } from "../tables.js";
import type { Derived } from "./kinds.js";
import { knownAmong } from "./lookup.js";

/** Adds those that have no row yet, and returns them. Call in a write transaction. */
export async function addRecoveredAddresses(db: Db, derived: readonly Derived[]): Promise<Derived[]> {
  const known = await knownAmong(
    db,
    derived.map(({ address }) => address),
  );
  const firstSeq = await nextSeq(db, "addresses");
  const rows = derived
    .filter(({ address }) => !known.has(address))
    .map(
      (address, offset): AddressRow => ({
        ...address,
        seq: firstSeq + offset,
        path: depositPath(address.hd_index),
        origin: "recovered",
        lookup_hash: null,
        reference: null,
        metadata: null,
        created_at: Date.now(),
      }),
    );
  await insertRows(db, "addresses", rows);
  return rows;
}
