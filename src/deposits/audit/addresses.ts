import { mapLimited } from "../../core/collections.js";
import { checksummed } from "../../core/eip55.js";
import type { Difference } from "../../core/findings.js";
import { KeptAnswers } from "../../core/installation/kept-answers.js";
import { depositPath, MAX_INDEX } from "../../core/keys/paths.js";
import type { Derived } from "../addresses/kinds.js";
import { keylessAmong } from "../addresses/kinds.js";
import { nextAddresses, usedAddresses } from "../start/used-addresses.js";
import type { AddressRow } from "../tables.js";
import { addressRow, type Scope } from "./scope.js";

function faultOf({ keyring, pools, kinds }: Scope, row: AddressRow): string | undefined {
  const { address, hd_index, path, kind, pool } = row;
  if (!Number.isInteger(hd_index) || hd_index < 0 || hd_index > MAX_INDEX || path !== depositPath(hd_index))
    return "its path and its index disagree";
  const ownKind = kinds.find(({ name }) => name === kind);
  if (!ownKind || !ownKind.keyless !== !pool) return "its kind and its pool disagree";
  if (pool && !pools.includes(pool)) return `it forwards to ${checksummed(pool)}, which is not a pool`;
  const key = keyring.addressAt(hd_index);
  const derived = pool ? ownKind.addressOf(pool, key) : key;
  if (derived !== address) return `the ${kind} address at ${path} is ${checksummed(derived)}`;
  return pools.includes(address) ? "it is a pool too" : undefined;
}

export function checkDerivation(scope: Scope, rows: readonly AddressRow[]): Difference[] {
  return rows.flatMap((row) => {
    const message = faultOf(scope, row);
    return message ? [{ row: addressRow(row.address), message }] : [];
  });
}

function unlisted({ address, hd_index }: Derived): Difference {
  return {
    row: addressRow(address),
    message: `index ${hd_index} has been used, and the books do not list it`,
  };
}

/** The addresses with a nonce or a balance among the indexes that follow the last one in the books. */
export async function usedBeyond(scope: Scope, firstIndex: number): Promise<Difference[]> {
  const parts = { ...scope, kept: new KeptAnswers() };
  return (await usedAddresses(parts, nextAddresses(scope, scope.reserved, firstIndex), scope.block)).map(
    unlisted,
  );
}

/** The flushed ones among them, or why that cannot be told. The books must reach the scope's block. */
export async function flushedBeyond(
  scope: Scope,
  firstIndex: number,
): Promise<{ differences: Difference[]; doubt: string | undefined }> {
  const parts = { ...scope, kept: new KeptAnswers() };
  const candidates = nextAddresses(scope, scope.reserved, firstIndex);
  const found = await mapLimited(keylessAmong(scope.kinds), 1, (keyless) =>
    keyless.findFlushed(parts, candidates, scope.block),
  );
  return {
    differences: found.flatMap(({ flushed }) => flushed.map(unlisted)),
    doubt: found.find(({ doubt }) => doubt)?.doubt,
  };
}
