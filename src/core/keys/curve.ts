import { randomBytes } from "node:crypto";
import { createRequire } from "node:module";
import { secp256k1 } from "@noble/curves/secp256k1.js";

export interface Signature {
  /** r and s, 32 bytes each. */
  readonly signature: Uint8Array;
  readonly recid: number;
}

/** What BIP-32 and ECDSA need of secp256k1. Public keys are uncompressed. */
export interface Curve {
  readonly name: "libsecp256k1" | "@scure";
  publicKeyOf(privateKey: Uint8Array): Uint8Array;
  addToPublicKey(publicKey: Uint8Array, tweak: Uint8Array): Uint8Array;
  addToPrivateKey(privateKey: Uint8Array, tweak: Uint8Array): Uint8Array;
  /** Deterministic (RFC 6979), with a low s. */
  sign(hash: Uint8Array, privateKey: Uint8Array): Signature;
  /** Undefined where it is nobody's signature. */
  recover(hash: Uint8Array, signature: Signature): Uint8Array | undefined;
}

interface Bindings {
  contextRandomize(seed: Uint8Array): void;
  publicKeyCreate(privateKey: Uint8Array, compressed: false): Uint8Array;
  publicKeyTweakAdd(publicKey: Uint8Array, tweak: Uint8Array, compressed: false): Uint8Array;
  privateKeyTweakAdd(privateKey: Uint8Array, tweak: Uint8Array): Uint8Array;
  ecdsaSign(hash: Uint8Array, privateKey: Uint8Array): Signature;
  ecdsaRecover(signature: Uint8Array, recid: number, hash: Uint8Array, compressed: false): Uint8Array;
}

const { Point } = secp256k1;
const { Fn } = Point;

export const CURVE_ORDER: bigint = Fn.ORDER;

function unlessInvalid(recover: () => Uint8Array): Uint8Array | undefined {
  try {
    return recover();
  } catch {
    return undefined;
  }
}

/** The JavaScript curve that @scure/bip32 and viem are built on. */
export const portableCurve: Curve = {
  name: "@scure",
  publicKeyOf: (privateKey) => secp256k1.getPublicKey(privateKey, false),
  addToPublicKey: (publicKey, tweak) =>
    Point.BASE.multiply(Fn.fromBytes(tweak)).add(Point.fromBytes(publicKey)).toBytes(false),
  addToPrivateKey: (privateKey, tweak) => Fn.toBytes(Fn.add(Fn.fromBytes(privateKey), Fn.fromBytes(tweak))),
  sign(hash: Uint8Array, privateKey: Uint8Array): Signature {
    const bytes = secp256k1.sign(hash, privateKey, { prehash: false, format: "recovered" });
    return { signature: bytes.subarray(1), recid: Buffer.from(bytes).readUInt8(0) };
  },
  recover: (hash, { signature, recid }) =>
    unlessInvalid(() =>
      secp256k1.Signature.fromBytes(signature).addRecoveryBit(recid).recoverPublicKey(hash).toBytes(false),
    ),
};

function loadNativeCurve(): Curve | undefined {
  let bindings: Bindings;
  try {
    // Not the package's root, which falls back to `elliptic` without saying so.
    bindings = createRequire(import.meta.url)("secp256k1/bindings");
  } catch {
    return undefined;
  }
  // Blinds the multiplications against side channels. It changes no result.
  bindings.contextRandomize(randomBytes(32));
  return {
    name: "libsecp256k1",
    publicKeyOf: (privateKey) => bindings.publicKeyCreate(privateKey, false),
    addToPublicKey: (publicKey, tweak) => bindings.publicKeyTweakAdd(publicKey, tweak, false),
    // The binding adds in place, so it gets a copy.
    addToPrivateKey: (privateKey, tweak) => bindings.privateKeyTweakAdd(new Uint8Array(privateKey), tweak),
    sign: (hash, privateKey) => bindings.ecdsaSign(hash, privateKey),
    recover: (hash, { signature, recid }) =>
      unlessInvalid(() => bindings.ecdsaRecover(signature, recid, hash, false)),
  };
}

/** Native where the optional module loads. Both give the same bytes. */
export const activeCurve: Curve = loadNativeCurve() ?? portableCurve;

export function uncompressed(publicKey: Uint8Array): Uint8Array {
  return Point.fromBytes(publicKey).toBytes(false);
}

export function isPrivateKey(bytes: Uint8Array): boolean {
  return secp256k1.utils.isValidSecretKey(bytes);
}
