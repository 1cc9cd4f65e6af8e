import { createHmac } from "node:crypto";
import { decodeJwt, errors, jwtVerify, SignJWT } from "jose";
import type { Secret } from "../config/secret.js";
import type { Credential } from "./api-keys.js";
import { keyFor } from "./sealing.js";

const LIFETIME_SECONDS = 15 * 60;
/** Processes that share a database may disagree about the time. */
const TOLERATED_SKEW_SECONDS = 60;
const ALGORITHM = "HS256";

/** Made from the key's hash too, so that a rotation, or another `API_KEY`, ends the key's tokens. */
function signingKey(authSecret: Secret, { keyHash }: Credential): Buffer {
  return createHmac("sha256", keyFor(authSecret, "tokens")).update(keyHash).digest();
}

/** A token names its key and nothing else: scopes and addresses are read from the key at each use. */
export async function issueToken(
  authSecret: Secret,
  credential: Credential,
): Promise<{ token: string; expiresAt: string }> {
  const now = Math.floor(Date.now() / 1000);
  const expiry = now + LIFETIME_SECONDS;
  const token = await new SignJWT()
    .setProtectedHeader({ alg: ALGORITHM, typ: "JWT" })
    .setSubject(credential.id)
    .setIssuedAt(now)
    .setExpirationTime(expiry)
    .sign(signingKey(authSecret, credential));
  return { token, expiresAt: new Date(expiry * 1000).toISOString() };
}

/** The key that a token stands for; nothing if the token is forged or expired, or the key is gone. */
export async function verifyToken(
  authSecret: Secret,
  token: string,
  findCredential: (id: string) => Promise<Credential | undefined>,
): Promise<Credential | undefined> {
  try {
    const { sub } = decodeJwt(token);
    const credential = typeof sub === "string" ? await findCredential(sub) : undefined;
    if (!credential) return undefined;
    const checks = { algorithms: [ALGORITHM], requiredClaims: ["exp"] };
    const { exp = 0 } = (await jwtVerify(token, signingKey(authSecret, credential), checks)).payload;
    // One that was issued under a fast clock would otherwise live as much longer.
    return exp <= Date.now() / 1000 + LIFETIME_SECONDS + TOLERATED_SKEW_SECONDS ? credential : undefined;
  } catch (error) {
    if (error instanceof errors.JOSEError) return undefined;
    throw error;
  }
}
