import { Refusal } from "../../core/errors.js";
import { readProgress } from "../../core/installation/state.js";
import type { Hex } from "../../core/primitives.js";
import type { Page, PageRequest } from "../../core/store/paging.js";
import type { Db } from "../../core/store/schema.js";
import type { Store } from "../../core/store/store.js";
import { findRescanRequest, readRescanRequests, submit, updateRequest } from "../requests.js";
import type { RequestRow } from "../tables.js";

// Rescans as the API sees them. `Rescanner` does the work.

const MAX_RESCAN_BLOCKS = 1_000_000;

export type RescanOrder = { hash: Hex } | { fromBlock: number; toBlock: number };

export interface RescanView {
  readonly id: string;
  readonly status: "PENDING" | "SUCCESS" | "FAILED" | "CANCELLED";
  readonly hash: Hex | null;
  readonly fromBlock: number | null;
  readonly toBlock: number | null;
  readonly nextBlock: number | null;
  readonly booked: number;
  readonly unreadBlocks: number;
  readonly detail: string | null;
  readonly createdAt: string;
  readonly endedAt: string | null;
}

function toView(row: RequestRow): RescanView {
  return {
    id: String(row.seq),
    status: row.outcome ?? (row.done_at === null ? "PENDING" : "SUCCESS"),
    hash: row.hash,
    fromBlock: row.first ?? row.next,
    toBlock: row.last,
    nextBlock: row.done_at === null ? row.next : null,
    booked: row.booked ?? 0,
    unreadBlocks: row.unread ?? 0,
    detail: row.detail ?? null,
    createdAt: new Date(row.created_at).toISOString(),
    endedAt: row.done_at === null ? null : new Date(row.done_at).toISOString(),
  };
}

/** Has the worker read blocks again, in the background. Blocks not yet scanned need no rescan. Returns its id. */
export async function requestRescan(store: Store, order: RescanOrder): Promise<string> {
  if ("hash" in order) return String(await submit(store, { kind: "rescan", hash: order.hash }));
  const { fromBlock, toBlock } = order;
  if (fromBlock > toBlock) throw new Refusal(400, "invalid_range", "fromBlock is above toBlock.");
  const last = Math.min(toBlock, (await readProgress(store.db)).scanned_number);
  if (last - fromBlock >= MAX_RESCAN_BLOCKS)
    throw new Refusal(400, "invalid_range", `One rescan covers at most ${MAX_RESCAN_BLOCKS} blocks.`);
  return String(await submit(store, { kind: "rescan", first: fromBlock, next: fromBlock, last }));
}

export async function listRescans(db: Db, page: PageRequest): Promise<Page<RescanView>> {
  const { items, next } = await readRescanRequests(db, page);
  return { items: items.map(toView), next };
}

export async function findRescan(db: Db, id: string): Promise<RescanView | undefined> {
  if (!/^[1-9]\d{0,14}$/.test(id)) return undefined;
  const row = await findRescanRequest(db, Number(id));
  return row && toView(row);
}

/** What it has booked stays. One that has ended is left as it is. Call in a write transaction. */
export async function cancelRescan(db: Db, id: string): Promise<RescanView | undefined> {
  if (await findRescan(db, id))
    await updateRequest(db, Number(id), { outcome: "CANCELLED", done_at: Date.now() });
  return findRescan(db, id);
}
