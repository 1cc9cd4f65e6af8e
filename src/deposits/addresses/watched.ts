import { type Expression, expressionBuilder, type SqlBool } from "kysely";
import type { Db, Schema } from "../../core/store/schema.js";

/** A key address is ours on every chain. One without a key, only where its pool is or was the wallet's. */
export function isWatched(): Expression<SqlBool> {
  const eb = expressionBuilder<Schema, "addresses">();
  return eb("addresses.pool", "is", null).or(
    "addresses.pool",
    "in",
    eb.selectFrom("pools").select("address"),
  );
}

/** The addresses of the wallet that `db` is for. */
export function selectWatched(db: Db) {
  return db.selectFrom("addresses").where(isWatched());
}
