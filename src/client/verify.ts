import { secp256k1 } from "@noble/curves/secp256k1.js";
import { equalBytes } from "@noble/curves/utils.js";
import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { keccak_256 } from "@noble/hashes/sha3.js";
import { bytesToHex, concatBytes, hexToBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { forwarderAddress } from "../experimental/forwarder-address.js";
import type { DepositEvent, OwnershipProof, ServiceEvent } from "./types.js";

// Nothing here is async: a forgotten `await` would pass every forgery.

const TOLERANCE_SECONDS = 300;

/** Fetch's `Headers`, or Node's object of them. */
export type WebhookHeaders =
  { get(name: string): string | null } | Record<string, string | string[] | undefined>;

export class WebhookError extends Error {
  override readonly name = "WebhookError";
}

/** Gives the event, or throws `WebhookError`. `body` is the request's body as it came, not parsed. */
export function verifyWebhook(
  secret: string,
  body: string | Uint8Array,
  headers: WebhookHeaders,
): ServiceEvent {
  if (typeof body !== "string" && !ArrayBuffer.isView(body)) {
    throw new WebhookError("The body must be the raw text or bytes, as they were before any JSON parser.");
  }
  const key = keyOf(secret);
  const [id, timestamp] = [header(headers, "webhook-id"), header(headers, "webhook-timestamp")];
  if (!(Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS)) {
    throw new WebhookError(`webhook-timestamp is not within ${TOLERANCE_SECONDS} seconds of this clock.`);
  }
  const bytes = typeof body === "string" ? utf8ToBytes(body) : body;
  const digest = hmac(sha256, key, concatBytes(utf8ToBytes(`${id}.${timestamp}.`), bytes));
  const expected = utf8ToBytes(`v1,${btoa(String.fromCharCode(...digest))}`);
  const signatures = header(headers, "webhook-signature").split(" ");
  if (!signatures.some((signature) => equalBytes(utf8ToBytes(signature), expected))) {
    throw new WebhookError("webhook-signature does not match this secret and body.");
  }
  return JSON.parse(new TextDecoder().decode(bytes));
}

export function isDepositEvent(event: ServiceEvent): event is DepositEvent {
  return event.event.startsWith("deposit.");
}

/** An empty key would let anyone sign, so an unset secret must not get through. */
function keyOf(secret: string): Uint8Array {
  const base64 = /^whsec_([A-Za-z\d+/]{16,}={0,2})$/.exec(secret)?.[1];
  if (!base64) throw new WebhookError("The secret must be whsec_ followed by base64.");
  return Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
}

function header(headers: WebhookHeaders, name: string): string {
  const value =
    typeof headers.get === "function"
      ? headers.get(name)
      : Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1];
  if (typeof value !== "string") throw new WebhookError(`The header ${name} is missing.`);
  return value;
}

/** Whether the address's key signed `chainSigPubKey`. A forwarder passes only with the `pool` that it pays. */
export function verifyOwnership(proof: OwnershipProof & { chainSigPubKey: string; pool?: string }): boolean {
  const signer = recoverSigner(proof.chainSigPubKey, proof.signature);
  const [address, pool] = [readHex(proof.address, 20), readHex(proof.pool ?? "", 20)];
  if (!signer || !address) return false;
  return address === signer || (pool !== undefined && address === forwarderAddress(pool, signer));
}

/** EIP-191, over the text. */
function recoverSigner(text: string, signature: string): `0x${string}` | undefined {
  const hex = readHex(signature, 65);
  if (!hex) return undefined;
  const bytes = hexToBytes(hex.slice(2));
  const message = utf8ToBytes(text);
  const digest = keccak_256(
    concatBytes(utf8ToBytes(`\x19Ethereum Signed Message:\n${message.length}`), message),
  );
  const recovery = ["1b", "1c"].indexOf(hex.slice(-2));
  try {
    const parsed = secp256k1.Signature.fromBytes(bytes.subarray(0, 64)).addRecoveryBit(recovery);
    if (parsed.hasHighS()) return undefined;
    const publicKey = parsed.recoverPublicKey(digest).toBytes(false);
    return `0x${bytesToHex(keccak_256(publicKey.subarray(1)).subarray(-20))}`;
  } catch {
    return undefined;
  }
}

function readHex(text: string, bytes: number): `0x${string}` | undefined {
  const digits = /^(?:0x)?([\da-f]*)$/i.exec(text)?.[1];
  return digits?.length === bytes * 2 ? `0x${digits.toLowerCase()}` : undefined;
}
