import { matchAddresses } from "../addresses/lookup.js";
import { NODE_CONCURRENCY, type Node } from "../chain/node.js";
import { getBalances, getNonce } from "../chain/state.js";
import { mapLimited } from "../collections.js";
import { checksummed } from "../eip55.js";
import { SettingsError } from "../errors.js";
import { forwarderAddress } from "../experimental/forwarder-address.js";
import type { Keyring } from "../keys/keyring.js";
import { MAX_INDEX } from "../keys/paths.js";
import { type Address, type Asset, type Hex, NATIVE } from "../primitives.js";
import type { Db } from "../store/schema.js";
import { readPools } from "../store/state.js";
import type { AddressRow } from "../store/tables/ledger.js";
import { findInstallation, type Identity } from "./identity.js";

const INDEXES_CHECKED = 100;

const MEND =
  "If this key has served a database that is lost, run `deposit-proxy recover`. " +
  "If it is in use elsewhere, take a new key, or set START_INDEX above every index in use.";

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

/** The addresses with a nonce or a balance among the next indexes, from `first` on. */
export async function usedAddresses(
  wallet: { node: Node; keyring: Keyring; pools: readonly Address[]; assets: readonly Asset[] },
  signer: Address | null,
  first: number,
  at: Hex,
): Promise<Derived[]> {
  const { node, assets } = wallet;
  const length = Math.min(INDEXES_CHECKED, MAX_INDEX + 1 - first);
  const candidates = Array.from({ length }, (_, offset) =>
    addressesAt(wallet, signer, first + offset),
  ).flat();
  const balances = await getBalances(
    node,
    candidates.map(({ address }) => address),
    assets,
    at,
  );
  const nonces = await mapLimited(candidates, NODE_CONCURRENCY, async ({ address, kind }) =>
    kind === "key" ? getNonce(node, address, at) : 0,
  );
  return candidates.filter(
    ({ address }, position) => nonces[position] || assets.some((asset) => balances(address, asset)),
  );
}

/** Refuses to start where the next addresses have a past: handing one out would give two people a claim to it. */
export async function refuseUsedAddresses(
  db: Db,
  node: Node,
  { settings, keyring }: Identity,
  at: Hex,
): Promise<void> {
  const recorded = await findInstallation(db);
  const pools = [...new Set([settings.pool, ...(await readPools(db))])];
  const assets: Asset[] = [NATIVE, ...settings.tokens.map((token) => token.address)];
  const signer = keyring.signer?.service ?? recorded?.signer ?? null;
  const first = Math.max(recorded?.next_index ?? 0, settings.startIndex ?? 0);
  const found = await usedAddresses({ node, keyring, pools, assets }, signer, first, at);
  // Another process on this database may have handed some out meanwhile.
  const known = await matchAddresses(
    db,
    found.map(({ address }) => address),
  );
  const used = found.findLast(({ address }) => !known.has(address));
  if (used) {
    throw new SettingsError([
      `MASTER_KEY: the address at index ${used.hd_index}, ${checksummed(used.address)}, has been used, and this database does not know it. ${MEND}`,
    ]);
  }

  // A flushed forwarder has neither a nonce nor a balance, but the tank that paid for the flush has.
  const tank = keyring.signer?.gasTank ?? settings.gasTankAddress;
  if (
    !recorded?.next_index &&
    settings.startIndex === undefined &&
    tank &&
    (await getNonce(node, tank, at)) > 0
  ) {
    throw new SettingsError([
      `MASTER_KEY: its gas tank has sent transactions, but this database is empty. ${MEND}`,
    ]);
  }
}
