import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import { checksummed } from "../../core/eip55.js";
import { Refusal } from "../../core/errors.js";
import { appendEvents } from "../../core/events/outbox.js";
import { confirmationsAt, readInstallation, readProgress } from "../../core/installation/state.js";
import type { Address, Hex } from "../../core/primitives.js";
import { equals, whereEach } from "../../core/store/filters.js";
import { type Page, type PageRequest, readPage } from "../../core/store/paging.js";
import { nextSeq } from "../../core/store/rows.js";
import type { Db } from "../../core/store/schema.js";
import type { AddressRow } from "../tables.js";
import { SALVAGE_FAILURES, type SalvageFailure } from "./reasons.js";
import type { SalvageRow, Standard } from "./tables.js";

const MAX_OPEN_SALVAGES = 100;

/** A salvage with what is needed of its address. `fixed_pool` is that of an address without a key. */
export type SalvageJob = SalvageRow & Pick<AddressRow, "hd_index" | "kind"> & { fixed_pool: Address | null };

export interface SalvageView {
  readonly id: string;
  readonly revision: number;
  readonly type: "SALVAGE";
  readonly status: SalvageRow["status"];
  readonly reason: string | null;
  readonly detail: string | null;
  readonly chainId: number;
  readonly walletId: string;
  readonly address: Address;
  readonly token: Address;
  readonly tokenId: string | null;
  readonly standard: Standard | null;
  readonly amountRaw: string | null;
  readonly pool: Address | null;
  readonly hash: Hex | null;
  readonly confirmations: number;
  readonly feeRaw: string | null;
  readonly createdAt: string;
}

export function openSalvages(db: Db): Promise<SalvageJob[]> {
  return db
    .selectFrom("salvages")
    .innerJoin("addresses", "addresses.address", "salvages.address")
    .selectAll("salvages")
    .select(["addresses.hd_index", "addresses.kind", "addresses.pool as fixed_pool"])
    .where("status", "in", ["WAITING", "PENDING"])
    .execute();
}

/** Returns its id. While one is open, asking for the same again gives that one. Call in a write transaction. */
export async function addSalvage(
  db: Db,
  order: Pick<SalvageRow, "address" | "token" | "token_id">,
): Promise<string> {
  const open = await openSalvages(db);
  const same = open.find(
    ({ address, token, token_id }) =>
      address === order.address && token === order.token && token_id === order.token_id,
  );
  if (same) return same.id;
  if (open.length >= MAX_OPEN_SALVAGES)
    throw new Refusal(503, "worker_busy", `${MAX_OPEN_SALVAGES} salvages are under way already.`);
  const id = randomUUID();
  const fresh = { status: "WAITING", reason: "queued", revision: 1, faults: 0, due_block: 0 } as const;
  await db
    .insertInto("salvages")
    .values({ ...order, ...fresh, id, seq: await nextSeq(db, "salvages"), created_at: Date.now() })
    .execute();
  return id;
}

export async function updateSalvage(
  db: Db,
  salvage: SalvageRow,
  changes: Partial<SalvageRow>,
): Promise<void> {
  const after = { ...salvage, ...changes };
  const isShown = (["status", "reason", "hash", "block_number"] as const).some(
    (key) => after[key] !== salvage[key],
  );
  await db
    .updateTable("salvages")
    .set({ ...changes, ...(isShown && { revision: sql<number>`revision + 1` }) })
    .where("id", "=", salvage.id)
    .execute();
}

export async function endSalvage(
  db: Db,
  salvage: SalvageRow,
  outcome: "moved" | SalvageFailure,
  detail?: string,
): Promise<void> {
  await updateSalvage(
    db,
    salvage,
    outcome === "moved"
      ? { status: "SUCCESS", reason: null, detail: null }
      : { status: "FAILED", reason: outcome, detail: detail ?? SALVAGE_FAILURES[outcome] },
  );
  const event = outcome === "moved" ? "salvage.success" : "salvage.failed";
  const { items } = await listSalvages(db, { id: salvage.id }, { limit: 1, order: "asc" });
  await appendEvents(
    db,
    items.map((data) => ({ event, subject: data.id, data })),
  );
}

/** Those that a reorg took are judged afresh. Call once their transactions are open again. */
export async function rewindSalvages(db: Db, ancestorNumber: number): Promise<void> {
  await db
    .updateTable("salvages")
    .set({ status: "PENDING", reason: null, detail: null, block_number: null, outcome: null, fee: null })
    .set("revision", sql<number>`revision + 1`)
    .where("block_number", ">", ancestorNumber)
    .execute();
}

export async function salvageTransactionsOf(db: Db, address: Address): Promise<number[]> {
  const rows = await db
    .selectFrom("salvages")
    .select("transaction_id")
    .where("address", "=", address)
    .execute();
  return rows.flatMap((row) => row.transaction_id ?? []);
}

export async function countSalvages(db: Db): Promise<number> {
  return (await nextSeq(db, "salvages")) - 1;
}

export async function countSalvagesByStatus(db: Db): Promise<Map<string, number>> {
  const rows = await db
    .selectFrom("salvages")
    .select(({ fn }) => ["status", fn.countAll<number>().as("count")])
    .groupBy("status")
    .execute();
  const counts = new Map(["WAITING", "PENDING", "SUCCESS", "FAILED"].map((status) => [status, 0]));
  for (const { status, count } of rows) counts.set(status, count);
  return counts;
}

export async function listSalvages(
  db: Db,
  filter: { id?: string; address?: Address | undefined; status?: SalvageRow["status"] | undefined },
  page: PageRequest,
): Promise<Page<SalvageView>> {
  const conditions = (["id", "address", "status"] as const).map((name) => equals(name, filter[name]));
  const { items, next } = await readPage(
    whereEach(db.selectFrom("salvages").selectAll(), conditions),
    "seq",
    page,
  );
  const { chain_id, wallet_id } = await readInstallation(db);
  const { scanned_number } = await readProgress(db);
  return {
    next,
    items: items.map((row) => ({
      id: row.id,
      revision: row.revision,
      type: "SALVAGE",
      status: row.status,
      reason: row.reason,
      detail: row.detail,
      chainId: chain_id,
      walletId: wallet_id,
      address: checksummed(row.address),
      token: checksummed(row.token),
      tokenId: row.token_id,
      standard: row.standard,
      amountRaw: row.amount,
      pool: row.pool && checksummed(row.pool),
      hash: row.hash,
      confirmations: confirmationsAt(scanned_number, row.block_number),
      feeRaw: row.fee,
      createdAt: new Date(row.created_at).toISOString(),
    })),
  };
}

export async function findSalvage(db: Db, id: string): Promise<SalvageView | undefined> {
  return (await listSalvages(db, { id }, { limit: 1, order: "asc" })).items[0];
}
