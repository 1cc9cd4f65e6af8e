import { checksummed } from "../../core/eip55.js";
import { type AmountView, amountView, readAssets } from "../../core/installation/assets.js";
import { readInstallation, readPools } from "../../core/installation/state.js";
import type { Address } from "../../core/primitives.js";
import { type Page, type PageRequest, readPage } from "../../core/store/paging.js";
import type { Db } from "../../core/store/schema.js";
import { selectPaidAddresses } from "../credits/queries.js";
import { readBalances } from "../ledger/journal.js";
import type { AddressRow } from "../tables.js";
import type { KindName } from "./kinds.js";
import { selectWatched } from "./watched.js";

export interface AddressView {
  readonly address: Address;
  readonly path: string;
  readonly kind: KindName;
  readonly reference: string | null;
  readonly metadata: unknown;
  /** As booked at the scanned block, unconfirmed deposits included. */
  readonly balances: AmountView[];
  readonly paymentUri: string;
  readonly createdAt: string;
}

export function findAddress(db: Db, address: Address): Promise<AddressRow | undefined> {
  return selectWatched(db).selectAll().where("address", "=", address).executeTakeFirst();
}

/** Which of these have a row, whichever wallet watches them. */
export async function knownAmong(db: Db, candidates: readonly Address[]): Promise<Set<Address>> {
  const rows = await db
    .selectFrom("addresses")
    .select("address")
    .where("address", "in", candidates)
    .execute();
  return new Set(rows.map(({ address }) => address));
}

/** Which of these addresses are ours. */
export async function matchAddresses(
  db: Db,
  candidates: readonly Address[],
): Promise<Map<Address, KindName>> {
  const rows = await selectWatched(db)
    .select(["address", "kind"])
    .where("address", "in", candidates)
    .execute();
  return new Map(rows.map(({ address, kind }) => [address, kind]));
}

export async function addressViews(db: Db, rows: readonly AddressRow[]): Promise<AddressView[]> {
  const { chain_id } = await readInstallation(db);
  const assets = await readAssets(db);
  const balances = await readBalances(
    db,
    rows.map((row) => row.address),
  );
  return rows.map(({ address, path, kind, reference, metadata, created_at }) => ({
    address: checksummed(address),
    path,
    kind,
    reference,
    metadata: JSON.parse(metadata ?? "null"),
    balances: assets.map((row) => amountView(row, balances({ address, asset: row.asset }).amount.toString())),
    paymentUri: `ethereum:${checksummed(address)}@${chain_id}`,
    createdAt: new Date(created_at).toISOString(),
  }));
}

export async function listAddresses(
  db: Db,
  filter: { address?: Address | undefined; reference?: string | undefined },
  page: PageRequest,
): Promise<Page<AddressView>> {
  let query = selectWatched(db).selectAll();
  if (filter.address) query = query.where("address", "=", filter.address);
  if (filter.reference !== undefined) query = query.where("reference", "=", filter.reference);
  const { items, next } = await readPage(query, "seq", page);
  return { items: await addressViews(db, items), next };
}

export async function hasKeylessAddress(db: Db): Promise<boolean> {
  const keyless = db
    .selectFrom("addresses")
    .select("pool")
    .where("pool", "in", await readPools(db));
  return (await keyless.limit(1).execute()).length > 0;
}

/** `recover` adds one at every index, so that counts only once it has been paid. */
export async function usesKeylessAddresses(db: Db): Promise<boolean> {
  const rows = await selectWatched(db)
    .select("seq")
    .where("pool", "is not", null)
    .where((eb) => eb("origin", "!=", "recovered").or("address", "in", selectPaidAddresses(db)))
    .limit(1)
    .execute();
  return rows.length > 0;
}
