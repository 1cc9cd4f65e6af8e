export const integrators: readonly string[] = [
  "alter table webhooks add column events text not null default '*'",
  "alter table api_keys add column last_used_at bigint",
  "create table request_results (request_hash text primary key, result text not null)",
];
