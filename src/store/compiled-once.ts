import type { Compilable, CompiledQuery } from "kysely";
import type { Db } from "./schema.js";

/** For a query with one parameter on a hot path: building its SQL costs several times what running it does. */
export function compiledOnce<Value extends string, Row>(
  build: (db: Db, value: Value) => Compilable<Row>,
): (db: Db, value: Value) => Promise<Row[]> {
  const compiled = new WeakMap<Db, CompiledQuery<Row>>();
  return async (db, value) => {
    let query = compiled.get(db);
    if (!query) {
      query = build(db, value).compile();
      if (query.parameters.length !== 1 || query.parameters[0] !== value)
        throw new Error("The value must be the query's only parameter");
      compiled.set(db, query);
    }
    return (await db.executeQuery<Row>({ ...query, parameters: [value] })).rows;
  };
}
