export const reconciliation: readonly string[] = [
  "alter table entries add column position integer",
  "alter table entries add column guessed integer not null default 0",
  "create index inferred_entries on entries (address, asset, block_number) where inferred = 1",
  "create index outflow_entries on entries (address, asset) where kind = 'outflow'",

  `create table surpluses (
    seq bigint primary key,
    id text not null unique,
    address text not null,
    asset text not null,
    amount text not null,
    status text not null,
    reason text not null,
    block_number bigint not null,
    block_hash text not null,
    deposit_id text,
    created_at bigint not null
  )`,
  "create index surpluses_by_status on surpluses (status, seq)",
  "create index surpluses_by_address on surpluses (address, seq)",
  "alter table assets add column listed_block bigint not null default 0",
  "create table skipped_blocks (first bigint primary key, last bigint not null)",

  "alter table requests add column first bigint",
  "alter table requests add column outcome text",
  "alter table requests add column detail text",
  "alter table requests add column booked bigint not null default 0",
  "alter table requests add column unread bigint not null default 0",

  "alter table deposits add column dust integer not null default 0",
  `create table follow_ups (
    seq bigint primary key,
    sweep_id text not null,
    address text not null,
    asset text not null,
    action text not null,
    target_id text,
    after_id text not null
  )`,
  "create index follow_ups_by_address on follow_ups (address)",
  "create table event_metadata (id text primary key, json text not null)",
  "alter table events add column metadata_id text",
];
