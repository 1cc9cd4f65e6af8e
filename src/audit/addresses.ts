import { NODE_CONCURRENCY } from "../chain/node.js";
import { getBalances, getNonce } from "../chain/state.js";
import { mapLimited } from "../collections.js";
import { checksummed } from "../eip55.js";
import { forwarderAddress } from "../experimental/forwarder-address.js";
import type { Keyring } from "../keys/keyring.js";
import { depositPath, MAX_INDEX } from "../keys/paths.js";
import type { Address } from "../primitives.js";
import { readInstallation } from "../store/state.js";
import type { AddressRow } from "../store/tables/ledger.js";
import { addressRow, type Difference, type Scope } from "./scope.js";

const INDEXES_BEYOND = 100;

export type Derived = Pick<AddressRow, "address" | "hd_index" | "kind" | "pool">;

/** Every address that could have been handed out at an index: none where its key is a pool or the signer. */
export function addressesAt(
  { keyring, pools }: { keyring: Keyring; pools: readonly Address[] },
  signer: Address | null,
  index: number,
): Derived[] {
  const key = keyring.addressAt(index);
  if (key === signer || pools.includes(key)) return [];
  const all: Derived[] = [{ address: key, hd_index: index, kind: "key", pool: null }];
  for (const pool of pools)
    all.push({ address: forwarderAddress(pool, key), hd_index: index, kind: "forwarder", pool });
  return all.filter(({ address }) => !pools.includes(address));
}

function faultOf({ keyring, pools }: Scope, row: AddressRow): string | undefined {
  const { address, hd_index, path, kind, pool } = row;
  if (!Number.isInteger(hd_index) || hd_index < 0 || hd_index > MAX_INDEX || path !== depositPath(hd_index))
    return "its path and its index disagree";
  if (kind !== (pool ? "forwarder" : "key")) return "its kind and its pool disagree";
  if (pool && !pools.includes(pool)) return `it forwards to ${checksummed(pool)}, which is not a pool`;
  const key = keyring.addressAt(hd_index);
  const derived = pool ? forwarderAddress(pool, key) : key;
  if (derived !== address) return `the ${kind} address at ${path} is ${checksummed(derived)}`;
  return pools.includes(address) ? "it is a pool too" : undefined;
}

export function checkDerivation(scope: Scope, rows: readonly AddressRow[]): Difference[] {
  return rows.flatMap((row) => {
    const message = faultOf(scope, row);
    return message ? [{ row: addressRow(row.address), message }] : [];
  });
}

/** The addresses with a nonce or a balance among the indexes that follow the last one in the books. */
export async function usedBeyond(scope: Scope, firstIndex: number): Promise<Difference[]> {
  const { db, node, assets, block } = scope;
  const { signer } = await readInstallation(db);
  const count = Math.min(INDEXES_BEYOND, MAX_INDEX + 1 - firstIndex);
  const candidates = Array.from({ length: count }, (_, offset) =>
    addressesAt(scope, signer, firstIndex + offset),
  ).flat();
  const holders = candidates.map(({ address }) => address);
  const balances = await getBalances(node, holders, assets, block.hash);
  const nonces = await mapLimited(candidates, NODE_CONCURRENCY, async ({ address, kind }) =>
    kind === "key" ? getNonce(node, address, block.hash) : 0,
  );
  return candidates
    .filter(({ address }, position) => nonces[position] || assets.some((asset) => balances(address, asset)))
    .map(({ address, hd_index }) => ({
      row: addressRow(address),
      message: `index ${hd_index} has been used, and the books do not list it`,
    }));
}
