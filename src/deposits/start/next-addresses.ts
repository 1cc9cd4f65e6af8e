import type { BlockId } from "../../core/chain/blocks.js";
import { getNonce } from "../../core/chain/state.js";
import { checksummed } from "../../core/eip55.js";
import { SettingsError } from "../../core/errors.js";
import type { Configuration } from "../../core/feature.js";
import { findInstallation, readPools } from "../../core/installation/state.js";
import { readNextIndex } from "../../core/installation/wallets.js";
import { type Address, type Asset, NATIVE } from "../../core/primitives.js";
import { nextKnownNonce } from "../../core/sender/transactions.js";
import type { Db } from "../../core/store/schema.js";
import type { InstallationRow } from "../../core/store/tables/installation.js";
import type { Derived, Kinds, NextAddresses, PastParts } from "../addresses/kinds.js";
import { keylessAmong } from "../addresses/kinds.js";
import { knownAmong } from "../addresses/lookup.js";
import { reservedAddresses } from "../addresses/other-wallets.js";
import type { OwnSettings } from "../settings.js";
import { nextAddresses, usedAddresses } from "./used-addresses.js";
import { USED_HOLD } from "./used-hold.js";

/** The chain shows that the database has forgotten addresses, or that the key is in use elsewhere. */
export class AddressesUsed extends SettingsError {
  constructor(finding: string) {
    super([
      `MASTER_KEY: ${finding}. If this key has served a database that is lost, or this one is an older copy, ` +
        "run `deposit-proxy recover`. If it is in use elsewhere, take a new key, or set START_INDEX above every index in use.",
    ]);
  }
}

type CheckParts = PastParts & Configuration<OwnSettings> & { readonly kinds: Kinds };

export async function unknownAmong<Item>(
  db: Db,
  items: readonly Item[],
  addressOf: (item: Item) => Address,
): Promise<Item[]> {
  const known = await knownAmong(db, items.map(addressOf));
  return items.filter((item) => !known.has(addressOf(item)));
}

export async function refuseUnknown(db: Db, used: readonly Derived[]): Promise<void> {
  // Another process on this database may have handed some out meanwhile.
  const last = (await unknownAmong(db, used, ({ address }) => address)).at(-1);
  if (!last) return;
  throw new AddressesUsed(
    `the address at index ${last.hd_index}, ${checksummed(last.address)}, has been used, and this database does not know it`,
  );
}

/** The tank, if it has sent transactions that the database does not know. They outlive any change of pool. */
async function findUnknownTankUse(
  { db, node, kept, settings, keyring }: CheckParts,
  recorded: InstallationRow | undefined,
  head: BlockId,
): Promise<NextAddresses["tank"]> {
  const address = keyring.signer?.gasTank ?? recorded?.gas_tank ?? settings.gasTankAddress;
  if (!address) return undefined;
  // The chain first: a worker that is running stores each transaction before it sends it.
  const nonce = await kept.once(`nonce of ${address}`, () => getNonce(node, address, head));
  const known = await nextKnownNonce(db, address);
  if (nonce <= known) return undefined;
  const passedBefore =
    recorded?.gas_tank === address && recorded.hold !== USED_HOLD && (await readNextIndex(db)) > 0;
  return { address, isNew: known === 0 && !passedBefore };
}

/**
 * Refuses where the next addresses have a past: handing one out would give two people a claim to it.
 * Returns a doubt that is no reason to refuse, if one remains.
 */
export async function checkNextAddresses(parts: CheckParts, head: BlockId): Promise<string | undefined> {
  const { db, node, kept, settings, keyring, kinds } = parts;
  const { startIndex = 0 } = settings;
  const recorded = await findInstallation(db);
  const pools = [...new Set([settings.pool, ...(await readPools(db))])];
  const assets: Asset[] = [NATIVE, ...settings.tokens.map((token) => token.address)];
  const signer = keyring.signer?.service ?? recorded?.signer ?? null;
  const nextIndex = await readNextIndex(db);
  const reserved = await reservedAddresses(db, settings, signer);
  const candidates = nextAddresses({ keyring, pools, kinds }, reserved, Math.max(nextIndex, startIndex));
  await refuseUnknown(db, await usedAddresses({ node, kept, assets }, candidates, head));

  const tank = await findUnknownTankUse(parts, recorded, head);
  // The tank sends only for addresses that were paid, so at least one index is taken.
  if (tank?.isNew && startIndex === 0)
    throw new AddressesUsed("its gas tank has sent transactions, and this database knows none of them");

  const next = { candidates, head, recorded, tank, skipsAhead: startIndex > nextIndex };
  let doubt: string | undefined;
  for (const keyless of keylessAmong(kinds)) doubt = (await keyless.checkNextAddresses(parts, next)) ?? doubt;
  return doubt;
}
