export const webhooks: readonly string[] = [
  "create index events_by_name on events (event, position)",

  `create table webhooks (
    seq bigint primary key,
    id text not null unique,
    url text,
    sealed_secret text,
    active integer not null,
    queued_position bigint not null,
    created_at bigint not null
  )`,
  "create index webhooks_by_state on webhooks (active, seq)",

  `create table webhook_queue (
    seq bigint primary key,
    webhook_id text not null,
    event_id text not null,
    subject text not null,
    failures integer not null,
    due_at bigint
  )`,
  "create index webhook_queue_by_subject on webhook_queue (webhook_id, subject, seq)",
  "create index webhook_queue_by_time on webhook_queue (webhook_id, due_at, seq)",

  `create table deliveries (
    seq bigint primary key,
    id text not null,
    webhook_id text not null,
    event_id text not null,
    attempt integer not null,
    status text not null,
    status_code integer,
    error text,
    duration_ms bigint not null,
    retry_at bigint,
    created_at bigint not null
  )`,
  "create index deliveries_by_webhook on deliveries (webhook_id, seq)",
  "create index deliveries_by_status on deliveries (webhook_id, status, seq)",
  "create index deliveries_by_event on deliveries (event_id, webhook_id, seq)",
];
