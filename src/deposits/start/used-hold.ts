import { checkIdentity, type Identity, recordOwnKeys } from "../../core/installation/identity.js";
import { findInstallation, updateInstallation } from "../../core/installation/state.js";
import type { Db } from "../../core/store/schema.js";
import type { DepositSettings } from "../settings.js";

// A process that finds a used address exits. Others on its database may have started earlier, or may see less,
// so the finding is stored as a hold, which each of them reads before it hands out an address.

export const USED_HOLD = "used";

/** Call in a write transaction. */
export async function holdForUsedAddresses(db: Db, identity: Identity): Promise<void> {
  const recorded = await findInstallation(db);
  if (!recorded) return;
  checkIdentity(recorded, identity);
  // With the gas tank's address, a watch-only process sees what this one saw.
  await recordOwnKeys(db, identity);
  if (!recorded.hold) await updateInstallation(db, { hold: USED_HOLD });
}

/** Call in a write transaction, once a check that began under the hold has passed. */
export async function liftUsedHold(
  db: Db,
  { startIndex = 0 }: Pick<DepositSettings, "startIndex">,
): Promise<void> {
  const recorded = await findInstallation(db);
  if (recorded?.hold !== USED_HOLD) return;
  // The processes that are running do not have this START_INDEX.
  const next_index = Math.max(recorded.next_index, startIndex);
  await updateInstallation(db, { hold: null, next_index });
}
