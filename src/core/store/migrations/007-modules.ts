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
];
