import { type Expression, type SqlBool, sql } from "kysely";
import { parseTime } from "../../core/api/inputs.js";
import { Refusal } from "../../core/errors.js";
import { readProgress } from "../../core/installation/state.js";
import type { Db } from "../../core/store/schema.js";
import { undatedBlocks } from "./block-times.js";

/** In Unix milliseconds. `from` is inside it, and `to` is not. */
export interface Period {
  readonly from?: number | undefined;
  readonly to?: number | undefined;
}

/** A moment, between two blocks in which something is booked. */
export interface Boundary {
  readonly seconds: number;
  /** The last such block before it, or -1. */
  readonly before: number;
  /** The first such block from then on, if there is one yet. */
  readonly next: number | undefined;
}

export interface Span {
  readonly start: Boundary;
  readonly end: Boundary;
}

/** `prefix` is `--` on a command line. Undefined where neither end is given. */
export function parsePeriod(given: { from?: string; to?: string }, prefix = ""): Period | undefined {
  const from = given.from === undefined ? undefined : parseTime(given.from, `${prefix}from`);
  const to = given.to === undefined ? undefined : parseTime(given.to, `${prefix}to`);
  if (from !== undefined && to !== undefined && from >= to) {
    const message = `${prefix}to must be later than ${prefix}from. It is the first moment after the period, so January ends at February 1.`;
    throw new Refusal(400, "invalid_request", message);
  }
  return from === undefined && to === undefined ? undefined : { from, to };
}

async function boundaryAt(db: Db, milliseconds: number): Promise<Boundary> {
  const seconds = Math.ceil(milliseconds / 1000);
  async function nearest(comparison: "<" | ">=", order: "asc" | "desc"): Promise<number | undefined> {
    const block = await db
      .selectFrom("block_times")
      .select("number")
      .where("time", comparison, seconds)
      .orderBy("time", order)
      .orderBy("number", order)
      .limit(1)
      .executeTakeFirst();
    return block?.number;
  }
  return { seconds, before: (await nearest("<", "desc")) ?? -1, next: await nearest(">=", "asc") };
}

/** Refuses while a block that has no time yet may lie in the period, so that no answer is silently short. */
export async function spanOf(db: Db, { from = 0, to = Number.MAX_SAFE_INTEGER }: Period): Promise<Span> {
  const [start, end] = [await boundaryAt(db, from), await boundaryAt(db, to)];
  const [undated] = await undatedBlocks(db, { above: start.before, below: end.next }, 1);
  if (undated === undefined && (await readProgress(db)).unlisted_number === -1) return { start, end };
  throw new Refusal(
    409,
    "block_times_unknown",
    "Some blocks that may lie in this period have no time in the database yet. After an upgrade, the running service " +
      "asks the node for them, newest first. Try again later. If it lasts, the node has dropped those blocks: " +
      "add one that has them to RPC_URL.",
  );
}

export function inBlocksOf({ start, end }: Span, table: "sweeps" | "tank_entries"): Expression<SqlBool> {
  const number = sql.ref(`${table}.block_number`);
  return sql<SqlBool>`(${number} > ${start.before} and ${number} <= ${end.before})`;
}
