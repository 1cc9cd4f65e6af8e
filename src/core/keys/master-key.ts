import { hkdfSync } from "node:crypto";
import { HDKey } from "@scure/bip32";
import { Secret } from "../config/secret.js";
import { InvalidValue } from "../config/values.js";
import { Branch } from "./branch.js";
import { activeCurve, type Curve } from "./curve.js";
import type { Ed25519Key } from "./ed25519.js";
import { ed25519KeyAt } from "./ed25519.js";
import type { Keyring, Secp256k1Key } from "./keyring.js";
import { newMnemonic, seedOf } from "./mnemonic.js";
import { ACCOUNT_PATH, GAS_TANK_PATH, SERVICE_PATH } from "./paths.js";
import { KeySigner, secp256k1Key } from "./signer.js";
import { keyringOfXpub, parseExtendedKey } from "./xpub.js";

// Released: changing it would lock every installation out of its stored secrets.
const AUTH_SECRET_LABEL = "deposit-proxy AUTH_SECRET v1";

function partsOf({ privateKey, chainCode }: HDKey): { privateKey: Uint8Array; chainCode: Uint8Array } {
  if (!privateKey || !chainCode) throw new Error("Not an extended private key");
  return { privateKey, chainCode };
}

/** The root of the wallet. It is held in a private field, because a bare `HDKey` prints its xprv. */
export class MasterKey {
  readonly #root: HDKey;
  /** Only a mnemonic's. */
  readonly #seed: Uint8Array | undefined;

  private constructor(root: HDKey, seed?: Uint8Array) {
    this.#root = root;
    this.#seed = seed;
  }

  static fromSeed(seed: Uint8Array): MasterKey {
    return new MasterKey(HDKey.fromMasterSeed(seed));
  }

  static fromMnemonic(text: string, passphrase = ""): MasterKey {
    const seed = seedOf(text, passphrase);
    return new MasterKey(HDKey.fromMasterSeed(seed), seed);
  }

  static fromXprv(text: string): MasterKey {
    const root = parseExtendedKey(text);
    if (root.depth === 0) return new MasterKey(root);
    throw new InvalidValue(
      `is an extended private key of depth ${root.depth}. Give the master key (depth 0), or its mnemonic.`,
    );
  }

  /** The only place where a private key leaves as text. */
  static generate(): { mnemonic: string; xprv: string; xpub: string } {
    const mnemonic = newMnemonic();
    const key = MasterKey.fromMnemonic(mnemonic);
    return { mnemonic, xprv: key.#root.privateExtendedKey, xpub: key.keyring().xpub };
  }

  /** A one-way function of the key, in whatever form it was typed. */
  authSecret(): Secret {
    const { privateKey, chainCode } = partsOf(this.#root);
    return new Secret(
      Buffer.from(hkdfSync("sha256", privateKey, chainCode, AUTH_SECRET_LABEL, 32)).toString("hex"),
    );
  }

  secp256k1(path: string): Secp256k1Key {
    return secp256k1Key(partsOf(this.#root.derive(path)).privateKey, activeCurve);
  }

  /** Undefined unless this key came from a mnemonic. */
  ed25519(path: string): Ed25519Key | undefined {
    return this.#seed && ed25519KeyAt(this.#seed, path);
  }

  /** `signingKey` replaces the service's own signer. */
  keyring(signingKey?: Uint8Array, curve: Curve = activeCurve): Keyring {
    const account = this.#root.derive(ACCOUNT_PATH);
    const deposits = new Branch(account.deriveChild(0), curve);
    const fixedKeys = {
      "gas-tank": partsOf(this.#root.derive(GAS_TANK_PATH)).privateKey,
      service: signingKey ?? partsOf(this.#root.derive(SERVICE_PATH)).privateKey,
    };
    return {
      ...keyringOfXpub(account.publicExtendedKey, curve),
      signer: new KeySigner(
        (key) => (typeof key === "number" ? deposits.privateKeyAt(key) : fixedKeys[key]),
        curve,
      ),
    };
  }
}
