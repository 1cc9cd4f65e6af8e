import { SettingsReader } from "./core/config/reader.js";
import type { Variables } from "./core/config/sources.js";
import type { Environment } from "./core/environment.js";
import { readEnvironment, walletIn } from "./core/environment.js";
import { SettingsError } from "./core/errors.js";
import type { Configuration, Feature } from "./core/feature.js";
import { MAIN } from "./core/wallets.js";
import type { OwnSettings } from "./deposits/settings.js";
import { BUILT_IN, loadModules, MODULES } from "./features.js";
import type { SigningSettings } from "./signing/feature.js";

/** Throws one `SettingsError` with every problem. `modules` are what `loadModules` gave for the same settings. */
export function loadEnvironment(
  env: Variables = process.env,
  folder: string = process.cwd(),
  modules: readonly Feature[] = [],
): Environment<OwnSettings & SigningSettings> {
  return readEnvironment(new SettingsReader(env, folder), {
    builtIn: BUILT_IN,
    moduleNames: Object.keys(MODULES),
    modules,
  });
}

/** The process's own, with the modules that are on. */
export async function loadProcessEnvironment(): Promise<Environment> {
  return loadEnvironment(process.env, process.cwd(), await loadModules());
}

/** What one feature may see of it. */
export async function loadConfigurationOf(feature: Feature, walletId = MAIN): Promise<Configuration> {
  const enabled = walletIn(await loadProcessEnvironment(), walletId).features.find(
    (each) => each.feature === feature,
  );
  if (!enabled) throw new SettingsError([`MODULES: ${feature.name} is off.`]);
  return { settings: enabled.settings, keyring: enabled.keyring };
}
