export const delegation: readonly string[] = [
  "alter table used_nonces add column delegate text",
  "create index delegations on used_nonces (sender, nonce) where delegate is not null",
];
