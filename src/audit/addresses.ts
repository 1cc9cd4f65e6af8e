import { checksummed } from "../eip55.js";
import { forwarderAddress } from "../experimental/forwarder-address.js";
import { usedAddresses } from "../installation/used-addresses.js";
import { depositPath, MAX_INDEX } from "../keys/paths.js";
import { readInstallation } from "../store/state.js";
import type { AddressRow } from "../store/tables/ledger.js";
import { addressRow, type Difference, type Scope } from "./scope.js";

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
  const { signer } = await readInstallation(scope.db);
  const used = await usedAddresses(scope, signer, firstIndex, scope.block.hash);
  return used.map(({ address, hd_index }) => ({
    row: addressRow(address),
    message: `index ${hd_index} has been used, and the books do not list it`,
  }));
}
