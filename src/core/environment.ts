import {
  type KeyedSettings,
  type NodeSettings,
  readChainSettings,
  readDatabaseUrl,
  readKeyedSettings,
  readModuleNames,
  readNodeSettings,
  readPlainSettings,
  readWalletIds,
} from "./config/read-settings.js";
import { SettingsReader } from "./config/reader.js";
import type { Secret } from "./config/secret.js";
import type { Settings } from "./config/settings.js";
import type { Variables } from "./config/sources.js";
import { SettingsError } from "./errors.js";
import type { Configuration, Feature, Running, ServiceParts } from "./feature.js";
import type { Keyring } from "./keys/keyring.js";
import { moduleKeys } from "./keys/module-keys.js";
import { hasMasterKey, readKeys } from "./keys/read-keys.js";
import type { Address } from "./primitives.js";

// Each loader reads only what its commands need, and throws one SettingsError with every problem.

/** A feature that is on, with what it may see. */
export interface Enabled extends Configuration {
  readonly feature: Feature;
  readonly isModule: boolean;
}

/** `Own` is what the built-in features add to the settings. */
export interface WalletEnvironment<Own = object> extends Configuration<Own> {
  readonly features: readonly Enabled[];
}

/** That of `main`, which alone has the modules. */
export interface Environment<Own = object> extends WalletEnvironment<Own> {
  /** The wallets of `CHAINS`. */
  readonly further: readonly WalletEnvironment<Own>[];
  /** About variables that look like settings. */
  readonly warnings: readonly string[];
  readonly keyFiles: ReadonlyMap<string, string>;
}

export interface Catalogue {
  readonly builtIn: readonly Feature[];
  /** All that `MODULES` may name. */
  readonly moduleNames: readonly string[];
  /** Those that it does name. */
  readonly modules: readonly Feature[];
}

export interface AuditEnvironment {
  /** By wallet. */
  readonly nodes: ReadonlyMap<string, NodeSettings>;
  readonly databaseUrl: Secret;
  /** Missing where no `MASTER_KEY` is set. */
  readonly keyring: Keyring | undefined;
}

/** Returns the gas tank, where it is known. */
function checkAgainstKey(
  reader: SettingsReader,
  { gasTankAddress }: KeyedSettings,
  keyring?: Keyring,
): Address | undefined {
  const gasTank = keyring?.signer?.gasTank ?? gasTankAddress;
  if (gasTankAddress && gasTankAddress !== gasTank) {
    reader.report(
      "GAS_TANK_ADDRESS is not the gas tank of this MASTER_KEY. Unset it: it is derived from the key.",
    );
  }
  if (keyring && !keyring.signer && !reader.isSet("AUTH_SECRET")) {
    reader.report(
      "AUTH_SECRET is not set, and cannot be derived from an xpub. " +
        "Give every process on this database the same one. Make one with: openssl rand -hex 32",
    );
  }
  return gasTank;
}

export function readEnvironment<Own>(
  reader: SettingsReader,
  { builtIn, moduleNames, modules }: Catalogue,
): Environment<Own> {
  const keys = readKeys(reader);
  const keyed = readKeyedSettings(reader);
  const walletIds = readWalletIds(reader, moduleNames);
  const plain = { ...readPlainSettings(reader, walletIds), modules: readModuleNames(reader, moduleNames) };
  const keysOf = keys?.keysOf ?? moduleKeys(undefined, reader);
  const ownOf = (feature: Feature): object => feature.readSettings?.(reader, keysOf(feature.name)) ?? {};
  const gasTank = checkAgainstKey(reader, keyed, keys?.keyring);
  const chains = walletIds.flatMap((id) =>
    reader.forWallet(id, () => {
      const [chain, own] = [readChainSettings(reader, id), builtIn.map(ownOf)];
      if (chain && chain.pool === gasTank)
        reader.report("POOL_ADDRESS is the gas tank, which the service spends from. Give another address.");
      return chain ? { chain, own } : [];
    }),
  );
  const ofModules = modules.map(ownOf);
  const { gasTankAddress, authSecret = keys?.derivedAuthSecret } = keyed;
  const wallets = chains.map(({ chain }) => ({ id: chain.walletId, pool: chain.pool }));
  const [first, ...others] = chains;
  const { shared, keyring, ofMain } = reader.finish(
    keys &&
      first &&
      authSecret && {
        shared: { ...plain, wallets, gasTankAddress, authSecret },
        keyring: keys.keyring,
        ofMain: first,
      },
  );

  function environmentOf({ chain, own }: typeof ofMain): WalletEnvironment<Own> {
    const settings: Settings & Own = Object.assign({}, shared, chain, ...own);
    const features = builtIn.map((feature) => ({ feature, settings, keyring, isModule: false }));
    return { settings, keyring, features };
  }
  const watchOnly = {
    xpub: keyring.xpub,
    addressAt: (index: number) => keyring.addressAt(index),
    signer: undefined,
  };
  const enabledModules = modules.map((feature, position) => ({
    feature,
    settings: { ...shared, ...ofMain.chain, ...ofModules[position] },
    keyring: watchOnly,
    isModule: true,
  }));
  const main = environmentOf(ofMain);
  return {
    ...main,
    features: [...main.features, ...enabledModules],
    further: others.map(environmentOf),
    warnings: reader.misspellings(),
    keyFiles: reader.keyFiles,
  };
}

export function walletIn<Own>(environment: Environment<Own>, id: string): WalletEnvironment<Own> {
  const wallet = [environment, ...environment.further].find(({ settings }) => settings.walletId === id);
  if (!wallet) throw new SettingsError([`--wallet: CHAINS does not list ${id}. Add it, with its settings.`]);
  return wallet;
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

/** For one wallet, or else for `main` and those of `CHAINS`. */
export function loadAuditEnvironment(
  env: Variables = process.env,
  folder: string = process.cwd(),
  walletId?: string,
): AuditEnvironment {
  const reader = new SettingsReader(env, folder);
  const ids = walletId === undefined ? readWalletIds(reader, []) : [walletId];
  return reader.finish({
    nodes: new Map(ids.map((id) => [id, reader.forWallet(id, () => readNodeSettings(reader))])),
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
