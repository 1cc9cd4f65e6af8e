import type { SettingsReader } from "../config/reader.js";
import type { Ed25519Key } from "./ed25519.js";
import type { Secp256k1Key } from "./keyring.js";
import type { MasterKey } from "./master-key.js";

/** Where a module gets its own keys. Each is undefined in a watch-only process, and can only sign. */
export interface ModuleKeys {
  secp256k1(path: string): Secp256k1Key | undefined;
  /** SLIP-10, which starts from the seed. So it reports a problem unless `MASTER_KEY` is a mnemonic. */
  ed25519(path: string): Ed25519Key | undefined;
}

/** Deposit addresses, the gas tank and the service's signer. */
const MAIN_JOB_PATH = /^m\/44'\/60'\/[012]'(\/|$)/;
/** One spelling for each path, so that comparing texts is enough. */
const PLAIN_PATH = /^m(\/(0|[1-9]\d{0,8})'?)+$/;

/** Hands each path to one module only. `master` is missing in a watch-only process. */
export function moduleKeys(
  master: MasterKey | undefined,
  reader: SettingsReader,
): (module: string) => ModuleKeys {
  const owners = new Map<string, string>();
  return (module) => {
    function claim(path: string): void {
      if (!PLAIN_PATH.test(path) || MAIN_JOB_PATH.test(path) || (owners.get(path) ?? module) !== module)
        throw new Error(`The module ${module} may not have the key at ${path}.`);
      owners.set(path, module);
    }
    return {
      secp256k1(path) {
        claim(path);
        return master?.secp256k1(path);
      },
      ed25519(path) {
        claim(path);
        const key = master?.ed25519(path);
        if (master && !key)
          reader.report(
            `MODULES: ${module} needs MASTER_KEY as a mnemonic. Give the mnemonic, or remove the module from MODULES.`,
          );
        return key;
      },
    };
  };
}
