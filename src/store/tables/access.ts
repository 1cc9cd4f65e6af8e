import type { Time } from "./ledger.js";

export interface ApiKeyRow {
  seq: number;
  id: string;
  name: string;
  /** Comma-separated. */
  scopes: string;
  /** Comma-separated addresses and ranges; empty allows every client. */
  allowed_ips: string;
  /** SHA-256 of the key, which is too random to guess from it. */
  key_hash: string;
  sealed_hmac_secret: string;
  created_at: Time;
  revoked_at: Time | null;
}

/** The HMACs of requests that changed something, kept until well after their timestamps expire. */
export interface UsedHmacRow {
  hmac: string;
  expires_at: Time;
}

/** The `reference` of every signing request that had one. */
export interface SigningReferenceRow {
  reference: string;
  signing_id: string;
}

export interface AccessTables {
  api_keys: ApiKeyRow;
  used_hmacs: UsedHmacRow;
  signing_references: SigningReferenceRow;
}
