import { HARDENED_OFFSET, HDKey } from "@scure/bip32";
import { InvalidValue } from "../config/values.js";
import { Branch } from "./branch.js";
import { activeCurve, type Curve } from "./curve.js";
import type { Keyring } from "./keyring.js";
import { ACCOUNT_PATH } from "./paths.js";

const ACCOUNT_DEPTH = 3;

/** Takes a key that was wrapped over several lines too. */
export function parseExtendedKey(text: string): HDKey {
  try {
    return HDKey.fromExtendedKey(text.replace(/[\s\p{Cf}]/gu, ""));
  } catch {
    // The library's message may quote the key.
    throw new InvalidValue("is not a valid extended key: a character is wrong or missing. Copy it again.");
  }
}

/** A watch-only keyring. Throws `InvalidValue` for anything but an account xpub. */
export function keyringOfXpub(xpub: string, curve: Curve = activeCurve): Keyring {
  const fix = `Give the account xpub, at ${ACCOUNT_PATH}, which \`deposit-proxy xpub\` prints.`;
  if (!xpub.trimStart().startsWith("xpub")) throw new InvalidValue(`does not begin with "xpub". ${fix}`);
  const account = parseExtendedKey(xpub);
  if (account.depth !== ACCOUNT_DEPTH) {
    throw new InvalidValue(`is an xpub of depth ${account.depth}, not ${ACCOUNT_DEPTH}. ${fix}`);
  }
  if (account.index !== HARDENED_OFFSET) throw new InvalidValue(`is the xpub of another account. ${fix}`);
  const deposits = new Branch(account.deriveChild(0), curve);
  return {
    xpub: account.publicExtendedKey,
    addressAt: (index) => deposits.addressAt(index),
    signer: undefined,
  };
}
