import type { UnixMs } from "./columns.js";

export interface EventRow {
  position: number;
  id: string;
  event: string;
  wallet_id: string;
  /** Events with one subject (a deposit's id) are delivered in order. */
  subject: string;
  /** JSON text. */
  data: string;
  /** Where `data.metadata` is, if it was too large to repeat in each event. */
  metadata_id?: string | null;
  created_at: UnixMs;
}

export interface EventMetadataRow {
  /** The hash of `json`. */
  id: string;
  json: string;
}

/** How far `RETAIN_DAYS` has come in a log. */
export interface DroppedRow {
  log: "events" | "deliveries";
  last: number;
}

export interface EventTables {
  dropped: DroppedRow;
  events: EventRow;
  event_metadata: EventMetadataRow;
}
