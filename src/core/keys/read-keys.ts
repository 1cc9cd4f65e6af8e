import type { SettingsReader } from "../config/reader.js";
import type { Secret } from "../config/secret.js";
import { InvalidValue } from "../config/values.js";
import { isPrivateKey } from "./curve.js";
import type { Keyring } from "./keyring.js";
import { MasterKey } from "./master-key.js";
import type { ModuleKeys } from "./module-keys.js";
import { moduleKeys } from "./module-keys.js";
import { keyringOfXpub } from "./xpub.js";

export interface Keys {
  readonly keyring: Keyring;
  /** Missing in watch-only mode. */
  readonly derivedAuthSecret: Secret | undefined;
  /** It holds the master key, so it is dropped once the settings are read. */
  readonly keysOf: (module: string) => ModuleKeys;
}

const HEX_KEY = /^(?:0x)?([0-9a-f]{64})$/i;

function parsePrivateKey(text: string): Uint8Array {
  const bytes = Buffer.from(HEX_KEY.exec(text)?.[1] ?? "", "hex");
  if (isPrivateKey(bytes)) return bytes;
  throw new InvalidValue("must be a secp256k1 private key: 64 hex digits, with or without 0x.");
}

function parsePassphrase(text: string): string {
  if (!/[\r\n]/.test(text)) return text;
  throw new InvalidValue("has a line break in it, which would derive different keys. Keep it to one line.");
}

function refusePassphrase(reader: SettingsReader): void {
  if (!reader.isSet("MASTER_KEY_PASSPHRASE")) return;
  reader.report(
    "MASTER_KEY_PASSPHRASE is set, but MASTER_KEY is not a mnemonic. Unset it, or give the mnemonic.",
  );
}

/** An xpub is no master key, and gives a finished watch-only keyring. */
function parseMasterKey(text: string, reader: SettingsReader): MasterKey | Keyring {
  if (/^x(prv|pub)/.test(text)) {
    refusePassphrase(reader);
    return text.startsWith("xprv") ? MasterKey.fromXprv(text) : keyringOfXpub(text);
  }
  if (HEX_KEY.test(text)) {
    throw new InvalidValue(
      "is a single private key. Give a mnemonic or an xprv: `deposit-proxy keygen` makes one.",
    );
  }
  if (/^\{|=/.test(text) || !/[\s,;-]/.test(text)) {
    throw new InvalidValue("must be a mnemonic, a master xprv or an account xpub, with nothing around it.");
  }
  return MasterKey.fromMnemonic(text, reader.optional("MASTER_KEY_PASSPHRASE", parsePassphrase));
}

export function hasMasterKey(reader: SettingsReader): boolean {
  return reader.isSet("MASTER_KEY") || reader.isInConfigFile("SIGNING_KEY");
}

function readMasterKey(reader: SettingsReader): MasterKey | Keyring | undefined {
  if (reader.isSet("MASTER_KEY") || !hasMasterKey(reader)) {
    const advice = "Give a mnemonic or a master xprv: `deposit-proxy keygen` makes one.";
    return reader.required("MASTER_KEY", (text) => parseMasterKey(text, reader), advice);
  }
  refusePassphrase(reader);
  // Never the variable SIGNING_KEY: replacing the signer must not replace the wallet.
  return reader.fromConfigFile("SIGNING_KEY", (text) => MasterKey.fromSeed(parsePrivateKey(text)));
}

/** Gives nothing only after it has reported a problem to the reader. */
export function readKeys(reader: SettingsReader): Keys | undefined {
  const master = readMasterKey(reader);
  const signingKey = reader.optional("SIGNING_KEY", parsePrivateKey);
  if (master instanceof MasterKey) {
    return {
      keyring: master.keyring(signingKey),
      derivedAuthSecret: master.authSecret(),
      keysOf: moduleKeys(master, reader),
    };
  }
  return master && { keyring: master, derivedAuthSecret: undefined, keysOf: moduleKeys(undefined, reader) };
}
