import type { Flag, Time } from "./ledger.js";

/** An endpoint. The row of `WEBHOOK_URL`, like that of a deleted endpoint, holds no URL and no secret. */
export interface WebhookRow {
  seq: number;
  id: string;
  url: string | null;
  sealed_secret: string | null;
  /** 0 once it is deleted, or while `WEBHOOK_URL` is unset. */
  active: Flag;
  /** Events up to this position have been queued for it. */
  queued_position: number;
  created_at: Time;
}

/** An event that an endpoint has yet to take. The row goes when it is taken or given up. */
export interface QueuedEventRow {
  seq: number;
  webhook_id: string;
  event_id: string;
  subject: string;
  failures: number;
  /** Null while an earlier row of the same endpoint and subject is in the queue. */
  due_at: Time | null;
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
  retry_at: Time | null;
  created_at: Time;
}

export interface WebhookTables {
  webhooks: WebhookRow;
  webhook_queue: QueuedEventRow;
  deliveries: DeliveryRow;
}
