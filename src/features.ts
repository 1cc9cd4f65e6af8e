import { readModuleNames } from "./core/config/read-settings.js";
import { SettingsReader } from "./core/config/reader.js";
import type { Settings } from "./core/config/settings.js";
import type { Variables } from "./core/config/sources.js";
import type { Feature } from "./core/feature.js";
import type { Kinds } from "./deposits/addresses/kinds.js";
import { deposits } from "./deposits/feature.js";
import { signing } from "./signing/feature.js";

// The one place that names every feature. To add or remove one, change its line.

export const loadKinds = async (): Promise<Kinds> => [
  (await import("./deposits/addresses/key-addresses.js")).keyAddresses,
  (await import("./experimental/forwarders.js")).forwarders,
];

export const BUILT_IN: readonly Feature[] = [deposits(loadKinds), signing];

interface Module {
  /** The paths that give `module_disabled` while it is off. */
  readonly routes: RegExp;
  load(): Promise<{ default: Feature }>;
}

/** Nothing of a module is loaded until `MODULES` names it. */
export const MODULES: Readonly<Record<string, Module>> = {
  tron: { routes: /^\/v1\/wallets\/tron(\/|$)/, load: () => import("./signing/tron.js") },
  solana: { routes: /^\/v1\/wallets\/solana(\/|$)/, load: () => import("./signing/solana.js") },
};

/** Undefined where this release has none of that name. */
export async function loadModule(name: string): Promise<Feature | undefined> {
  return Object.hasOwn(MODULES, name) ? (await MODULES[name]?.load())?.default : undefined;
}

/** Those that `MODULES` names. A problem with it is reported together with the other settings'. */
export async function loadModules(
  env: Variables = process.env,
  folder: string = process.cwd(),
): Promise<Feature[]> {
  const names = readModuleNames(new SettingsReader(env, folder), Object.keys(MODULES));
  return (await Promise.all(names.map(loadModule))).flatMap((module) => module ?? []);
}

export function modulesOff({ modules }: Pick<Settings, "modules">): { name: string; routes: RegExp }[] {
  return Object.entries(MODULES).flatMap(([name, { routes }]) =>
    modules.includes(name) ? [] : { name, routes },
  );
}
