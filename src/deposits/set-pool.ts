import { checksummed } from "../core/eip55.js";
import { SettingsError } from "../core/errors.js";
import { readAssets } from "../core/installation/assets.js";
import { checkIdentity, type Identity, recordOwnKeys } from "../core/installation/identity.js";
import { addPool, readInstallation, updateInstallation } from "../core/installation/state.js";
import type { Address } from "../core/primitives.js";
import { countDelegated } from "../core/sender/delegations.js";
import { openTransactions } from "../core/sender/transactions.js";
import type { Db } from "../core/store/schema.js";
import type { Write } from "../core/store/store.js";
import { knownAmong } from "./addresses/lookup.js";
import { wakeSweeps } from "./sweeps/lifecycle.js";
import { pendingSweeps } from "./sweeps/queries.js";
import { OWNER } from "./sweeps/round.js";

export interface PoolChange {
  readonly pool: Address;
  readonly previous: Address;
  /** How many addresses are delegated, each to a contract that pays the pool of its time. Missing for none. */
  readonly delegated?: number;
}

async function whyNoPool(db: Db, pool: Address): Promise<string | undefined> {
  if ((await knownAmong(db, [pool])).size > 0)
    return "is a deposit address, and someone may have a claim to what it receives";
  if (pool === (await readInstallation(db)).gas_tank) return "is the gas tank, which the service spends from";
  if ((await readAssets(db)).some(({ asset }) => asset === pool)) return "is a token's contract";
  return undefined;
}

export async function refuseOwnAddressAsPool(db: Db, pool: Address): Promise<void> {
  const why = await whyNoPool(db, pool);
  if (why) throw new SettingsError([`${checksummed(pool)} cannot be a pool: it ${why}.`]);
}

/** Adds to the pools that money may rightly have gone to. Call in a write transaction. */
export async function recordPool(db: Db, pool: Address): Promise<void> {
  await refuseOwnAddressAsPool(db, pool);
  await addPool(db, pool);
}

async function refuseWhileSweeping(db: Db): Promise<void> {
  const pending = await pendingSweeps(db);
  const open = await openTransactions(db, OWNER);
  if (pending.length + open.length === 0) return;
  throw new Error(
    `The pool stays as it is while sweeps are under way (pending sweeps: ${pending.length}, unmined transactions: ${open.length}). ` +
      "Serve with AUTO_SWEEP=false until they are confirmed, then try again.",
  );
}

/** `POOL_ADDRESS` may still be the old pool, or the new one already. */
export function setPool(write: Write, identity: Identity, pool: Address): Promise<PoolChange> {
  return write(async (db) => {
    const recorded = await readInstallation(db);
    checkIdentity(recorded, { ...identity, settings: { ...identity.settings, pool: recorded.pool } });
    if (pool !== recorded.pool) {
      if (recorded.hold)
        throw new Error(
          "This database may not know every address in use. Run `deposit-proxy recover` first.",
        );
      await recordOwnKeys(db, identity);
      await recordPool(db, pool);
      await refuseWhileSweeping(db);
      await updateInstallation(db, { pool });
      await wakeSweeps(db);
    }
    const delegated = await countDelegated(db);
    return {
      pool: checksummed(pool),
      previous: checksummed(recorded.pool),
      ...(delegated > 0 && { delegated }),
    };
  });
}
