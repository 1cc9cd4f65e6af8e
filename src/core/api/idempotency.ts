import { createHash } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { Type } from "typebox";
import type { Caller } from "../auth/authenticator.js";
import type { Db } from "../store/schema.js";
import type { Write } from "../store/store.js";

/** The headers of a /v1 route that makes something. */
export const Idempotent = Type.Object({
  "idempotency-key": Type.Optional(
    Type.String({ description: "A repeat with the same API key, path and body creates nothing new." }),
  ),
});

interface Request {
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly body?: unknown;
  readonly caller?: Caller | undefined;
}

/** Some languages write an object's fields in another order each time. */
function sortFields(_name: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The same for a request and its repeats, and undefined without the header. It is stored, so its form must stay. */
export function requestHash({ url, headers, body, caller }: Request): string | undefined {
  const key = headers["idempotency-key"];
  if (!key) return undefined;
  const parts = ["v1", caller?.credential.id, key, url.replace(/\?.*/s, ""), body ?? {}];
  return createHash("sha256").update(JSON.stringify(parts, sortFields)).digest("hex");
}

/** What `writeOnce` stored for an earlier copy of this request. */
export async function earlierResult<Result>(
  db: Db,
  request: Request,
): Promise<{ result: Result } | undefined> {
  const hash = requestHash(request);
  if (hash === undefined) return undefined;
  const row = await db
    .selectFrom("request_results")
    .select("result")
    .where("request_hash", "=", hash)
    .executeTakeFirst();
  return row && JSON.parse(row.result);
}

/**
 * For a request's one write. Its result is stored in the same transaction, and a repeat gets that in place of the
 * work. So the result must be plain JSON, and hold no secret.
 */
export function writeOnce(write: Write, request: Request): Write {
  const hash = requestHash(request);
  if (hash === undefined) return write;
  return <Result>(work: (db: Db) => Promise<Result>): Promise<Result> =>
    write(async (db) => {
      const earlier = await earlierResult<Result>(db, request);
      if (earlier) return earlier.result;
      const result = await work(db);
      await db
        .insertInto("request_results")
        .values({ request_hash: hash, result: JSON.stringify({ result }) })
        .execute();
      return result;
    });
}
