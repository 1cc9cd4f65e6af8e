import type { Flag, UnixMs } from "./columns.js";

/** An endpoint. The row of `WEBHOOK_URL`, like that of a deleted endpoint, holds no URL and no secret. */
export interface WebhookRow {
  seq: number;
  id: string;
  url: string | null;
  sealed_secret: string | null;
  /** 0 once it is deleted, or while `WEBHOOK_URL` is unset. */
  active: Flag;
  /** The ids of the wallets whose events it gets, with commas between, or `*`. */
  wallets: string;
  /** The names and prefixes of the events that it gets, with commas between, or `*`. */
  events: string;
  /** Events up to this position have been queued for it. */
  queued_position: number;
  created_at: UnixMs;
}

/** An event that an endpoint has yet to take. The row goes when it is taken or given up. */
export interface QueuedEventRow {
  seq: number;
  webhook_id: string;
  event_id: string;
  subject: string;
  failures: number;
  /** Null while an earlier row of the same endpoint and subject is in the queue. */
  due_at: UnixMs | null;
  lane: string;
  /** When `due_at` was set, by the same clock. 0 in the rows of release 0.1.0. */
  scheduled_at: UnixMs;
  /** How many of the failures came before the retries last started over. */
  uncounted: number;
}

/** The events of release 0.1.0 have no such row. */
export interface EventLaneRow {
  position: number;
  lane: string;
}

export interface LaneRow {
  lane: string;
  /** Of its newest event. */
  last_position: number;
}

/** A lane that has rows in an endpoint's queue. The lowest `turn_at` that has come is served first. */
export interface TurnRow {
  webhook_id: string;
  lane: string;
  turn_at: UnixMs;
}

/** An event that was queued before the endpoint's cursor reached it. The row goes when the cursor does. */
export interface EarlyEventRow {
  webhook_id: string;
  position: number;
  lane: string;
}

/** `RETRYING` failed and has another attempt to come; `FAILED` was the last. */
export type DeliveryStatus = "SUCCESS" | "RETRYING" | "FAILED";

/** One attempt to hand an event to an endpoint. */
export interface DeliveryRow {
  seq: number;
  id: string;
  webhook_id: string;
  event_id: string;
  attempt: number;
  status: DeliveryStatus;
  status_code: number | null;
  /** Why no answer came. */
  error: string | null;
  duration_ms: number;
  retry_at: UnixMs | null;
  created_at: UnixMs;
}

export interface WebhookTables {
  webhooks: WebhookRow;
  webhook_queue: QueuedEventRow;
  webhook_turns: TurnRow;
  webhook_early_events: EarlyEventRow;
  event_lanes: EventLaneRow;
  lanes: LaneRow;
  deliveries: DeliveryRow;
}
