import { setTimeout as sleep } from "node:timers/promises";
import { Refusal } from "../core/errors.js";
import type { Address, Hex } from "../core/primitives.js";
import { readLease } from "../core/store/lease.js";
import { type Page, type PageRequest, readPage } from "../core/store/paging.js";
import { nextSeq } from "../core/store/rows.js";
import type { Db } from "../core/store/schema.js";
import type { Store } from "../core/store/store.js";
import { findAddress } from "./addresses/lookup.js";
import { countAddresses } from "./addresses/queries.js";
import { explainReason, PASSING_REASONS } from "./sweeps/reasons.js";
import { openSweeps, type SweepView } from "./sweeps/view.js";
import type { RequestRow } from "./tables.js";

// The worker may be another process, so the API asks for its work through the database.

const MAX_OPEN_REQUESTS = 1_000;
const MAX_SWEEPS_LISTED = 1_000;
/** How long a caller waits for a request on which the worker makes no progress. */
const PATIENCE_MS = 15_000;
const POLL_MS = 25;
/** How many ended requests of each kind are kept, for callers to read their results. */
const ENDED_KEPT = 1_000;

type NewRequest = Pick<RequestRow, "kind"> &
  Partial<Pick<RequestRow, "address" | "hash" | "first" | "next" | "last">>;

export async function countRequests(db: Db): Promise<number> {
  return (await nextSeq(db, "requests")) - 1;
}

export function openRequests(db: Db): Promise<RequestRow[]> {
  return db.selectFrom("requests").selectAll().where("done_at", "is", null).orderBy("seq").execute();
}

export function findRequest(db: Db, seq: number): Promise<RequestRow | undefined> {
  return db.selectFrom("requests").selectAll().where("seq", "=", seq).executeTakeFirst();
}

function selectRescans(db: Db) {
  return db.selectFrom("requests").selectAll().where("kind", "=", "rescan");
}

export function readRescanRequests(db: Db, page: PageRequest): Promise<Page<RequestRow>> {
  return readPage(selectRescans(db), "seq", page);
}

export function findRescanRequest(db: Db, seq: number): Promise<RequestRow | undefined> {
  return selectRescans(db).where("seq", "=", seq).executeTakeFirst();
}

/** Does nothing to one that has ended meanwhile, as by being cancelled. Returns whether it was open. */
export async function updateRequest(db: Db, seq: number, changes: Partial<RequestRow>): Promise<boolean> {
  const updated = await db
    .updateTable("requests")
    .set(changes)
    .where("seq", "=", seq)
    .where("done_at", "is", null)
    .returning("kind")
    .executeTakeFirst();
  if (updated && changes.done_at) {
    const ended = db
      .selectFrom("requests")
      .select("seq")
      .where("kind", "=", updated.kind)
      .where("done_at", "is not", null);
    const oldestKept = ended
      .orderBy("seq", "desc")
      .limit(1)
      .offset(ENDED_KEPT - 1);
    await db
      .deleteFrom("requests")
      .where("seq", "in", ended.where("seq", "<", oldestKept))
      .execute();
  }
  return updated !== undefined;
}

/** Call in a write transaction. */
export async function addRequest(db: Db, request: NewRequest): Promise<number> {
  const seq = await nextSeq(db, "requests");
  const blank = { address: null, hash: null, next: null, last: null, done_at: null };
  await db
    .insertInto("requests")
    .values({ ...blank, ...request, seq, created_at: Date.now() })
    .execute();
  return seq;
}

export function submit(store: Store, request: NewRequest): Promise<number> {
  return store.write(async (db) => {
    if ((await openRequests(db)).length >= MAX_OPEN_REQUESTS) {
      throw new Refusal(503, "worker_busy", `${MAX_OPEN_REQUESTS} requests already wait for the worker.`);
    }
    return addRequest(db, request);
  });
}

async function submitAndWait(store: Store, request: NewRequest): Promise<void> {
  const seq = await submit(store, request);
  let place = request.next ?? null;
  for (let deadline = performance.now() + PATIENCE_MS; performance.now() < deadline; await sleep(POLL_MS)) {
    const row = await findRequest(store.db, seq);
    if (row?.done_at !== null) return;
    if (row.next !== place) deadline = performance.now() + PATIENCE_MS;
    place = row.next;
  }
  // A caller who is told of a failure should not find later that the work was done after all.
  await store.write((db) => updateRequest(db, seq, { done_at: Date.now() }));
  throw new Refusal(
    503,
    "worker_unavailable",
    "The worker did not get to it in time. See /readyz for the cause.",
  );
}

/**
 * Has the worker catch up and sweep what is confirmed, at one address or at all of them. Returns the
 * sweeps that are then open: for all addresses, the oldest 1,000.
 */
export async function collect(store: Store, address?: Address): Promise<SweepView[]> {
  if (address && !(await findAddress(store.db, address))) {
    throw new Refusal(404, "address_not_found", "This address is not one of ours.");
  }
  const lease = await readLease(store.db);
  if (lease.holder && !lease.can_sign) throw new Refusal(409, "watch_only", explainReason("watch_only"));
  await submitAndWait(store, { kind: "collect", address: address ?? null });
  const sweeps = await openSweeps(store.db, address, MAX_SWEEPS_LISTED);
  if (address && sweeps.length === 0) {
    throw new Refusal(409, "nothing_to_sweep", "Nothing to sweep: this address holds no confirmed deposit.");
  }
  return sweeps;
}

/**
 * As `collect`, for a caller who wants one hash: that of the newest sweep under way. It is empty while
 * that sweep waits for an earlier step, such as gas from the tank.
 */
export async function collectOne(store: Store, address: Address): Promise<Hex | ""> {
  const sweeps = await collect(store, address);
  const unmined = sweeps.findLast((sweep) => sweep.hash && sweep.confirmations === 0);
  if (unmined?.hash) return unmined.hash;
  const reasons = sweeps.flatMap((sweep) => sweep.reason ?? []);
  if (reasons.some((reason) => PASSING_REASONS.includes(reason))) return "";
  const mined = sweeps.findLast((sweep) => sweep.hash);
  if (mined?.hash) return mined.hash;
  const causes = reasons.map((reason) => `${reason}: ${explainReason(reason)}`);
  throw new Refusal(409, "nothing_to_sweep", `Nothing can be swept now. ${causes.join(" ")}`);
}

/** Has the worker catch up and compare every address's balance with the books. */
export async function checkAllBalances(store: Store): Promise<void> {
  await submitAndWait(store, { kind: "check", next: 1, last: await countAddresses(store.db) });
}
