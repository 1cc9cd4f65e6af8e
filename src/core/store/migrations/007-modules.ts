export const modules: readonly string[] = [
  // Every transaction before this one was the main job's.
  "alter table transactions add column owner text not null default 'deposits'",
  `create table module_migrations (
    module text not null,
    version integer not null,
    primary key (module, version)
  )`,
  `create table module_cursors (
    module text primary key,
    number bigint not null,
    reorged integer not null
  )`,
  `create table calls (
    seq bigint primary key,
    owner text not null,
    reference text not null,
    sender text not null,
    recipient text not null,
    data text not null,
    value text not null,
    budget text not null,
    cancelling integer not null,
    status text not null,
    reason text,
    detail text,
    revision integer not null,
    since_block bigint,
    due_block bigint not null,
    nonce bigint,
    transaction_id bigint,
    given_up text,
    block_number bigint,
    block_hash text,
    hash text,
    outcome text,
    fee text,
    revert_data text
  )`,
  "create unique index calls_by_reference on calls (owner, reference)",
  "create index calls_by_status on calls (owner, status, cancelling, sender, seq)",
  "create index calls_by_nonce on calls (sender, nonce)",
  "create index calls_by_block on calls (block_number)",
];
