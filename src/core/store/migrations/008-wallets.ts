export const wallets: readonly string[] = [
  "create table wallets (id text primary key, hold text)",
  "alter table installation add column wallet_id text not null default 'main'",
  "alter table events add column wallet_id text not null default 'main'",
  "create index events_by_wallet on events (wallet_id, position)",
  "alter table webhooks add column wallets text not null default 'main'",
];
