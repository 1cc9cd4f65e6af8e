import { getBalances } from "../../core/chain/balances.js";
import type { BlockId } from "../../core/chain/blocks.js";
import { NODE_CONCURRENCY, type Node } from "../../core/chain/node.js";
import { getNonce } from "../../core/chain/state.js";
import { mapLimited } from "../../core/collections.js";
import type { KeptAnswers } from "../../core/installation/kept-answers.js";
import type { Keyring } from "../../core/keys/keyring.js";
import { MAX_INDEX } from "../../core/keys/paths.js";
import type { Address, Asset } from "../../core/primitives.js";
import type { Derived, Kinds } from "../addresses/kinds.js";
import { nonEmptyAccounts } from "./empty-accounts.js";

const INDEXES_CHECKED = 100;

interface Derivation {
  readonly keyring: Keyring;
  readonly pools: readonly Address[];
  readonly kinds: Kinds;
}

/** Every address that could have been handed out at an index: none where its key is a pool or `reserved`. */
export function addressesAt(
  { keyring, pools, kinds }: Derivation,
  reserved: ReadonlySet<Address>,
  index: number,
): Derived[] {
  const key = keyring.addressAt(index);
  if (reserved.has(key) || pools.includes(key)) return [];
  const all = kinds.flatMap(({ name: kind, addressOf, keyless }): Derived[] =>
    keyless
      ? pools.map((pool) => ({ address: addressOf(pool, key), hd_index: index, kind, pool }))
      : [{ address: key, hd_index: index, kind, pool: null }],
  );
  return all.filter(({ address }) => !reserved.has(address) && !pools.includes(address));
}

/** Every address of the next indexes, from `first` on. */
export function nextAddresses(wallet: Derivation, reserved: ReadonlySet<Address>, first: number): Derived[] {
  const length = Math.min(INDEXES_CHECKED, MAX_INDEX + 1 - first);
  return Array.from({ length }, (_, offset) => addressesAt(wallet, reserved, first + offset)).flat();
}

/** Those with a nonce or a balance. */
export async function usedAddresses(
  { node, kept, assets }: { node: Node; kept: KeptAnswers; assets: readonly Asset[] },
  candidates: readonly Derived[],
  at: BlockId,
): Promise<Derived[]> {
  const addresses = candidates.map(({ address }) => address);
  // Balances first: what is swept between two tries then shows in a nonce, or as a flush.
  const balances = await kept.once(`balances from ${addresses[0]}`, () =>
    getBalances(node, addresses, assets, at),
  );
  const funded = new Set(addresses.filter((address) => assets.some((asset) => balances(address, asset))));
  const suspects =
    (await kept.once(`accounts from ${addresses[0]}`, () => nonEmptyAccounts(node, addresses, at))) ??
    candidates.filter(({ kind }) => kind === "key").map(({ address }) => address);
  const unfunded = suspects.filter((address) => !funded.has(address));
  const nonces = await mapLimited(unfunded, NODE_CONCURRENCY, (address) =>
    kept.once(`nonce of ${address}`, () => getNonce(node, address, at)),
  );
  return candidates.filter(({ address }) => funded.has(address) || nonces[unfunded.indexOf(address)]);
}
