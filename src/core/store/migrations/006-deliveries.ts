export const deliveries: readonly string[] = [
  // Beside `events`, so that no index has to be built over the whole log, and no body read to find a lane.
  "create table event_lanes (position bigint primary key, lane text not null)",
  "create index event_lanes_by_lane on event_lanes (lane, position)",
  "create table lanes (lane text primary key, last_position bigint not null)",
  "create index lanes_by_position on lanes (last_position)",

  "alter table webhook_queue add column lane text not null default ''",
  "alter table webhook_queue add column scheduled_at bigint not null default 0",
  "alter table webhook_queue add column uncounted integer not null default 0",
  "create index webhook_queue_by_lane on webhook_queue (webhook_id, lane, due_at, seq) where due_at is not null",
  "create index webhook_queue_by_scheduling on webhook_queue (scheduled_at)",

  `create table webhook_turns (
    webhook_id text not null,
    lane text not null,
    turn_at bigint not null,
    primary key (webhook_id, lane)
  )`,
  "create index webhook_turns_by_time on webhook_turns (webhook_id, turn_at, lane)",

  `create table webhook_early_events (
    webhook_id text not null,
    position bigint not null,
    lane text not null,
    primary key (webhook_id, position)
  )`,
  "create index webhook_early_events_by_lane on webhook_early_events (webhook_id, lane, position)",

  "alter table used_hmacs add column seq bigint not null default 0",
  "create index used_hmacs_by_order on used_hmacs (seq)",

  "create table write_probe (id integer primary key check (id = 1), writes bigint not null)",
];
