export const retention: readonly string[] = [
  "create table dropped (log text primary key, last bigint not null)",
  "create index events_by_metadata on events (metadata_id) where metadata_id is not null",
];
