import { setImmediate as nextTurn } from "node:timers/promises";
import { groupBy } from "../collections.js";
import type { Db } from "./schema.js";

interface Batch<Key, Row> {
  readonly keys: Set<Key>;
  readonly rows: Promise<Map<Key, Row[]>>;
}

/** Look-ups made in one turn of the event loop share a query. It starts after all of them, so none is stale. */
export function batched<Key, Row>(
  read: (db: Db, keys: Key[]) => Promise<Row[]>,
  keyOf: (row: Row) => Key,
): (db: Db, key: Key) => Promise<Row[]> {
  const gathering = new WeakMap<Db, Batch<Key, Row>>();

  async function readSoon(db: Db, keys: Set<Key>): Promise<Map<Key, Row[]>> {
    await nextTurn();
    gathering.delete(db);
    return groupBy(await read(db, [...keys]), keyOf);
  }

  return async (db, key) => {
    let batch = gathering.get(db);
    if (!batch) {
      const keys = new Set<Key>();
      batch = { keys, rows: readSoon(db, keys) };
      gathering.set(db, batch);
    }
    batch.keys.add(key);
    return (await batch.rows).get(key) ?? [];
  };
}
