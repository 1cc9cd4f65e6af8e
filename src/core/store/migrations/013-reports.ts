export const reports: readonly string[] = [
  "alter table blocks add column time bigint",
  "create table block_times (number bigint primary key, time bigint)",
  "create index block_times_by_time on block_times (time, number)",
  "alter table progress add column unlisted_number bigint",
  "alter table deposits add column block_time bigint",
  "create index deposits_by_block_time on deposits (block_time, seq) where block_time is not null",

  `create table tank_entries (
    id text primary key,
    block_number bigint not null,
    kind text not null,
    inferred integer not null,
    nonce bigint,
    recipient text,
    amount text not null,
    fee text,
    earliest_block bigint
  )`,
  "create index tank_entries_by_block on tank_entries (block_number)",
  "create index tank_entries_by_nonce on tank_entries (nonce)",
  "create index vague_tank_entries on tank_entries (block_number) where earliest_block is not null",
  "alter table progress add column tank_checked_number bigint",
  "alter table progress add column tank_check_open integer not null default 0",

  "create table checkpoints (block_number bigint primary key, sums text not null)",
];
