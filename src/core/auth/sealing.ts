import { createCipheriv, createDecipheriv, createHmac, randomBytes, scryptSync } from "node:crypto";
import type { Secret } from "../config/secret.js";

// Released values: changing one would make every stored secret unreadable.
const SALT = "deposit-proxy AUTH_SECRET";
const COST = { N: 2 ** 14, r: 8, p: 2 };
const CIPHER = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

const roots = new WeakMap<Secret, Buffer>();

/** Every use of `AUTH_SECRET` goes through scrypt, so nothing stored or sent makes guessing it cheap. */
export function keyFor(authSecret: Secret, purpose: "sealing" | "fingerprint" | "tokens"): Buffer {
  const root = roots.get(authSecret) ?? scryptSync(authSecret.reveal(), SALT, 32, COST);
  roots.set(authSecret, root);
  return createHmac("sha256", root).update(purpose).digest();
}

/** Tells one `AUTH_SECRET` from another, and opens nothing. */
export function fingerprint(authSecret: Secret): string {
  return keyFor(authSecret, "fingerprint").toString("hex");
}

/** Encrypts text for the database. */
export function seal(authSecret: Secret, text: string): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, keyFor(authSecret, "sealing"), nonce);
  const body = Buffer.concat([cipher.update(text, "utf8"), cipher.final()]);
  return Buffer.concat([nonce, body, cipher.getAuthTag()]).toString("base64url");
}

/** Nothing, if the text was sealed under another secret or has been changed. */
export function tryUnseal(authSecret: Secret, sealed: string): string | undefined {
  const bytes = Buffer.from(sealed, "base64url");
  try {
    const decipher = createDecipheriv(CIPHER, keyFor(authSecret, "sealing"), bytes.subarray(0, NONCE_BYTES), {
      authTagLength: TAG_BYTES,
    });
    decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
    const body = bytes.subarray(NONCE_BYTES, -TAG_BYTES);
    return Buffer.concat([decipher.update(body), decipher.final()]).toString("utf8");
  } catch {
    return undefined;
  }
}

export function unseal(authSecret: Secret, sealed: string): string {
  const text = tryUnseal(authSecret, sealed);
  if (text === undefined) throw new Error("A stored secret cannot be decrypted with this AUTH_SECRET.");
  return text;
}
