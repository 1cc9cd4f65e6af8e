import {
  type KeyedSettings,
  type NodeSettings,
  readDatabaseUrl,
  readKeyedSettings,
  readNodeSettings,
  readPlainSettings,
} from "./config/read-settings.js";
import { SettingsReader } from "./config/reader.js";
import type { Secret } from "./config/secret.js";
import type { Settings } from "./config/settings.js";
import type { Variables } from "./config/sources.js";
import type { Keyring } from "./keys/keyring.js";
import { hasMasterKey, readKeys } from "./keys/read-keys.js";

// Each loader reads only what its commands need, and throws one SettingsError with every problem.

export interface Environment {
  readonly settings: Settings;
  readonly keyring: Keyring;
}

export interface AuditEnvironment extends NodeSettings {
  readonly databaseUrl: Secret;
  /** Missing where no `MASTER_KEY` is set. */
  readonly keyring: Keyring | undefined;
}

function checkAgainstKey(
  reader: SettingsReader,
  { pool, gasTankAddress }: KeyedSettings,
  keyring?: Keyring,
): void {
  const gasTank = keyring?.signer?.gasTank ?? gasTankAddress;
  if (gasTankAddress && gasTankAddress !== gasTank) {
    reader.report(
      "GAS_TANK_ADDRESS is not the gas tank of this MASTER_KEY. Unset it: it is derived from the key.",
    );
  }
  if (pool && pool === gasTank) {
    reader.report("POOL_ADDRESS is the gas tank, which the service spends from. Give another address.");
  }
  if (keyring && !keyring.signer && !reader.isSet("AUTH_SECRET")) {
    reader.report(
      "AUTH_SECRET is not set, and cannot be derived from an xpub. " +
        "Give every process on this database the same one. Make one with: openssl rand -hex 32",
    );
  }
}

export function loadEnvironment(env: Variables = process.env, folder: string = process.cwd()): Environment {
  const reader = new SettingsReader(env, folder);
  const keys = readKeys(reader);
  const keyed = readKeyedSettings(reader);
  const plain = readPlainSettings(reader);
  checkAgainstKey(reader, keyed, keys?.keyring);
  const { pool, gasTankAddress, authSecret = keys?.derivedAuthSecret } = keyed;
  return reader.finish(
    keys &&
      pool &&
      authSecret && { settings: { ...plain, pool, gasTankAddress, authSecret }, keyring: keys.keyring },
  );
}

export function loadDatabaseUrl(env: Variables = process.env, folder: string = process.cwd()): Secret {
  const reader = new SettingsReader(env, folder);
  return reader.finish(readDatabaseUrl(reader));
}

export function loadKeyring(env: Variables = process.env, folder: string = process.cwd()): Keyring {
  const reader = new SettingsReader(env, folder);
  return reader.finish(readKeys(reader)?.keyring);
}

export function loadAuditEnvironment(
  env: Variables = process.env,
  folder: string = process.cwd(),
): AuditEnvironment {
  const reader = new SettingsReader(env, folder);
  return reader.finish({
    ...readNodeSettings(reader),
    databaseUrl: readDatabaseUrl(reader),
    keyring: hasMasterKey(reader) ? readKeys(reader)?.keyring : undefined,
  });
}
