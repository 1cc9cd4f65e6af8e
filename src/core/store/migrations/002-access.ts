export const access: readonly string[] = [
  `create table api_keys (
    seq bigint primary key,
    id text not null unique,
    name text not null,
    scopes text not null,
    allowed_ips text not null,
    key_hash text not null unique,
    sealed_hmac_secret text not null,
    created_at bigint not null,
    revoked_at bigint
  )`,
  "create table used_hmacs (hmac text primary key, expires_at bigint not null)",
  "create index used_hmacs_by_expiry on used_hmacs (expires_at)",
  "create table signing_references (reference text primary key, signing_id text not null)",
  "create index deposits_by_time on deposits (created_at, status)",
];
