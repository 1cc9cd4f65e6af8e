import { fingerprint } from "../auth/sealing.js";
import type { BlockId } from "../chain/blocks.js";
import { checksummed } from "../eip55.js";
import { SettingsError } from "../errors.js";
import type { Configuration } from "../feature.js";
import type { Db } from "../store/schema.js";
import type { InstallationRow } from "../store/tables/installation.js";
import { MAIN } from "../wallets.js";
import { recordCoin } from "./assets.js";
import { insertInstallation, updateInstallation } from "./state.js";
import { readInstallations } from "./wallets.js";

// One master key serves one database. Each of its wallets has one chain and one pool.

export type Identity = Configuration;

/** Refuses settings that do not belong to this database, naming each. */
export function checkIdentity(recorded: InstallationRow | undefined, { settings, keyring }: Identity): void {
  const problems: string[] = [];
  const sameKey = !recorded || recorded.xpub === keyring.xpub;
  if (!sameKey) {
    problems.push(
      "MASTER_KEY is not the key that this database was made with. Check it, MASTER_KEY_PASSPHRASE and DATABASE_URL.",
    );
  }
  if (recorded && recorded.pool !== settings.pool) {
    problems.push(
      `POOL_ADDRESS is not this database's pool, ${checksummed(recorded.pool)}. To change the pool, run \`deposit-proxy set-pool\`.`,
    );
  }
  // Under another key, a derived secret differs as a matter of course.
  if (
    recorded?.wallet_id === MAIN &&
    sameKey &&
    recorded.auth_fingerprint !== fingerprint(settings.authSecret)
  ) {
    problems.push(
      "AUTH_SECRET is not the one that this database was made with. To change it, run `deposit-proxy set-auth-secret`.",
    );
  }
  if (!keyring.signer) {
    const tank = recorded?.gas_tank ?? settings.gasTankAddress;
    if (settings.gasTankAddress && settings.gasTankAddress !== tank) {
      problems.push("GAS_TANK_ADDRESS is not the gas tank that this database has recorded. Unset it.");
    }
    if (!tank && settings.tokens.length > 0) {
      problems.push(
        "GAS_TANK_ADDRESS is needed in watch-only mode with TOKENS, to tell top-ups from deposits. Set it.",
      );
    }
  }
  if (problems.length > 0) throw new SettingsError(problems);
}

/** Both wallets would credit each deposit, and race to sweep it. */
export async function refuseTakenChain(db: Db, walletId: string, chainId: number): Promise<void> {
  const rival = (await readInstallations(db)).find(
    (other) => other.chain_id === chainId && other.wallet_id !== walletId,
  );
  if (!rival) return;
  throw new SettingsError([
    `RPC_URL leads to chain ${chainId}, which is the chain of the wallet ${rival.wallet_id}. Give nodes of another chain.`,
  ]);
}

/** Records the first start, with `start` as the block after which scanning begins. Call in a write transaction. */
export async function recordInstallation(
  db: Db,
  identity: Identity,
  chainId: number,
  start: BlockId,
): Promise<void> {
  const { settings, keyring } = identity;
  const { walletId, pool, authSecret } = settings;
  await refuseTakenChain(db, walletId, chainId);
  await insertInstallation(
    db,
    {
      wallet_id: walletId,
      chain_id: chainId,
      xpub: keyring.xpub,
      pool,
      auth_fingerprint: fingerprint(authSecret),
    },
    start,
  );
  await recordCoin(db, chainId);
  await recordOwnKeys(db, identity);
}

/** So that a watch-only process, which cannot derive these addresses, knows them too. */
export async function recordOwnKeys(db: Db, { settings, keyring: { signer } }: Identity): Promise<void> {
  const own = signer
    ? { gas_tank: signer.gasTank, signer: signer.service }
    : { gas_tank: settings.gasTankAddress };
  if (own.gas_tank) await updateInstallation(db, own);
}
