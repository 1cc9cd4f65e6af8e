import {
  type KeyedSettings,
  type NodeSettings,
  readDatabaseUrl,
  readKeyedSettings,
  readModuleNames,
  readNodeSettings,
  readPlainSettings,
} from "./config/read-settings.js";
import { SettingsReader } from "./config/reader.js";
import type { Secret } from "./config/secret.js";
import type { Settings } from "./config/settings.js";
import type { Variables } from "./config/sources.js";
import type { Configuration, Feature, Running, ServiceParts } from "./feature.js";
import type { Keyring } from "./keys/keyring.js";
import { moduleKeys } from "./keys/module-keys.js";
import { hasMasterKey, readKeys } from "./keys/read-keys.js";

// Each loader reads only what its commands need, and throws one SettingsError with every problem.

/** A feature that is on, with what it may see. */
export interface Enabled extends Configuration {
  readonly feature: Feature;
  readonly isModule: boolean;
}

/** `Own` is what the built-in features add to the settings. */
export interface Environment<Own = object> extends Configuration<Own> {
  readonly features: readonly Enabled[];
}

export interface Catalogue {
  readonly builtIn: readonly Feature[];
  /** All that `MODULES` may name. */
  readonly moduleNames: readonly string[];
  /** Those that it does name. */
  readonly modules: readonly Feature[];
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

export function readEnvironment<Own>(
  reader: SettingsReader,
  { builtIn, moduleNames, modules }: Catalogue,
): Environment<Own> {
  const keys = readKeys(reader);
  const keyed = readKeyedSettings(reader);
  const plain = { ...readPlainSettings(reader), modules: readModuleNames(reader, moduleNames) };
  const keysOf = keys?.keysOf ?? moduleKeys(undefined, reader);
  const ownOf = (feature: Feature): object => feature.readSettings?.(reader, keysOf(feature.name)) ?? {};
  const [ofBuiltIn, ofModules] = [builtIn.map(ownOf), modules.map(ownOf)];
  checkAgainstKey(reader, keyed, keys?.keyring);
  const { pool, gasTankAddress, authSecret = keys?.derivedAuthSecret } = keyed;
  const { shared, keyring } = reader.finish(
    keys &&
      pool &&
      authSecret && { shared: { ...plain, pool, gasTankAddress, authSecret }, keyring: keys.keyring },
  );
  const settings: Settings & Own = Object.assign({}, shared, ...ofBuiltIn);
  const watchOnly = {
    xpub: keyring.xpub,
    addressAt: (index: number) => keyring.addressAt(index),
    signer: undefined,
  };
  const features = [
    ...builtIn.map((feature) => ({ feature, settings, keyring, isModule: false })),
    ...modules.map((feature, position) => ({
      feature,
      settings: { ...shared, ...ofModules[position] },
      keyring: watchOnly,
      isModule: true,
    })),
  ];
  return { settings, keyring, features };
}

export function modulesAmong(features: readonly Enabled[]): Feature[] {
  return features.flatMap(({ feature, isModule }) => (isModule ? feature : []));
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

export interface Started {
  readonly name: string;
  readonly isModule: boolean;
  readonly running: Running;
}

/** Each gets its own settings and keyring, and nothing of another's. */
export async function startFeatures(
  features: readonly Enabled[],
  { store, log }: Pick<ServiceParts, "store" | "log">,
): Promise<Started[]> {
  const started: Started[] = [];
  for (const { feature, isModule, settings, keyring } of features) {
    const running = (await feature.serve?.({ settings, keyring, store, log })) ?? {};
    started.push({ name: feature.name, isModule, running });
  }
  return started;
}
