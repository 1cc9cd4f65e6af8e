import { matchAddresses } from "../addresses/lookup.js";
import { NODE_CONCURRENCY, type Node } from "../chain/node.js";
import { getBalances, getNonce } from "../chain/state.js";
import { mapLimited } from "../collections.js";
import { checksummed } from "../eip55.js";
import { SettingsError } from "../errors.js";
import { forwarderAddress } from "../experimental/forwarder-address.js";
import { MAX_INDEX } from "../keys/paths.js";
import { type Address, type Asset, type Hex, NATIVE } from "../primitives.js";
import type { Db } from "../store/schema.js";
import { readPools } from "../store/state.js";
import { findInstallation, type Identity } from "./identity.js";

const INDEXES_CHECKED = 100;

const MEND =
  "If this key has served a database that is lost, run `deposit-proxy recover`. " +
  "If it is in use elsewhere, take a new key, or set START_INDEX above every index in use.";

/** Refuses to start where the next addresses have a past: handing one out would give two people a claim to it. */
export async function refuseUsedAddresses(
  db: Db,
  node: Node,
  { settings, keyring }: Identity,
  at: Hex,
): Promise<void> {
  const recorded = await findInstallation(db);
  const pools = [...new Set([settings.pool, ...(await readPools(db))])];
  const skipped = new Set([...pools, keyring.signer?.service ?? recorded?.signer]);
  const first = Math.max(recorded?.next_index ?? 0, settings.startIndex ?? 0);
  const candidates: { index: number; address: Address; isKey: boolean }[] = [];
  for (let index = first; index < first + INDEXES_CHECKED && index <= MAX_INDEX; index++) {
    const key = keyring.addressAt(index);
    if (skipped.has(key)) continue;
    candidates.push({ index, address: key, isKey: true });
    for (const pool of pools) candidates.push({ index, address: forwarderAddress(pool, key), isKey: false });
  }

  const assets: Asset[] = [NATIVE, ...settings.tokens.map((token) => token.address)];
  const addresses = candidates.map(({ address }) => address);
  const balances = await getBalances(node, addresses, assets, at);
  const nonces = await mapLimited(candidates, NODE_CONCURRENCY, async ({ address, isKey }) =>
    isKey ? getNonce(node, address, at) : 0,
  );
  // Another process on this database may have handed some out meanwhile.
  const known = await matchAddresses(db, addresses);
  const used = candidates.findLast(
    ({ address }, position) =>
      !known.has(address) && (nonces[position] || assets.some((asset) => balances(address, asset))),
  );
  if (used) {
    throw new SettingsError([
      `MASTER_KEY: the address at index ${used.index}, ${checksummed(used.address)}, has been used, and this database does not know it. ${MEND}`,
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
