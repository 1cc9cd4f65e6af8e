import type { UnixMs } from "./columns.js";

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
  created_at: UnixMs;
  revoked_at: UnixMs | null;
  last_used_at: UnixMs | null;
}

/** The HMACs of requests that changed something, kept until well after their timestamps expire. */
export interface UsedHmacRow {
  /** 0 in the rows of release 0.1.0. */
  seq: number;
  hmac: string;
  expires_at: UnixMs;
}

/** What a request with an `Idempotency-Key` made. */
export interface RequestResultRow {
  request_hash: string;
  /** JSON, and never a secret. */
  result: string;
}

/** At most one row, which `/readyz` changes to see whether writes work. */
export interface WriteProbeRow {
  id: 1;
  writes: number;
}

export interface AccessTables {
  api_keys: ApiKeyRow;
  used_hmacs: UsedHmacRow;
  request_results: RequestResultRow;
  write_probe: WriteProbeRow;
}
