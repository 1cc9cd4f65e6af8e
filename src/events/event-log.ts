import type { EventRow } from "../store/tables/ledger.js";
import type { EventName } from "./outbox.js";

/** An event as the API lists it, and as a webhook's body. */
export interface EventView {
  readonly id: string;
  readonly event: EventName;
  readonly createdAt: string;
  readonly data: unknown;
}

export function viewEvent(row: Omit<EventRow, "position" | "subject">): EventView {
  return {
    id: row.id,
    event: row.event as EventName,
    createdAt: new Date(row.created_at).toISOString(),
    data: JSON.parse(row.data),
  };
}
