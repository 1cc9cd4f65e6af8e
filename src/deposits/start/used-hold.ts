import { checkIdentity, type Identity, recordOwnKeys } from "../../core/installation/identity.js";
import { findInstallation } from "../../core/installation/state.js";
import { raiseNextIndex, readHold, setHold } from "../../core/installation/wallets.js";
import type { Db } from "../../core/store/schema.js";
import type { DepositSettings } from "../settings.js";

// A process that finds a used address exits. Others on its database may have started earlier, or may see less,
// so the finding is stored as a hold, which each of them reads before it hands out an address.

export const USED_HOLD = "used";

/** Call in a write transaction. */
export async function holdForUsedAddresses(db: Db, identity: Identity): Promise<void> {
  const recorded = await findInstallation(db);
  const { walletId } = identity.settings;
  checkIdentity(recorded, identity);
  // With the gas tank's address, a watch-only process sees what this one saw.
  await recordOwnKeys(db, identity);
  if (!(await readHold(db, walletId))) await setHold(db, walletId, USED_HOLD);
}

/** Call in a write transaction, once a check that began under the hold has passed. */
export async function liftUsedHold(
  db: Db,
  { walletId, startIndex = 0 }: Pick<DepositSettings, "walletId" | "startIndex">,
): Promise<void> {
  // A further wallet's first start has just replaced its hold by an installation that has none.
  if (((await readHold(db, walletId)) ?? USED_HOLD) !== USED_HOLD) return;
  // The processes that are running do not have this START_INDEX.
  await raiseNextIndex(db, startIndex);
  await setHold(db, walletId, null);
}
