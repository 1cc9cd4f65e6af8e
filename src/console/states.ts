import type { DeliveryStatus, DepositStatus, Salvage, SweepStatus } from "../client/types.js";
import { PASSING_REASONS } from "../deposits/sweeps/reasons.js";

export type Tone = "good" | "busy" | "warn" | "bad" | "idle";

/** A status of the API, as the console words and colours it. */
export interface State {
  readonly label: string;
  readonly tone: Tone;
}

export const DEPOSIT_STATES: Record<DepositStatus, State> = {
  PENDING: { label: "Confirming", tone: "busy" },
  SUCCESS: { label: "Confirmed", tone: "good" },
  FAILED: { label: "Failed", tone: "bad" },
};

export const SWEEP_STATES: Record<SweepStatus, State> = {
  WAITING: { label: "Waiting", tone: "warn" },
  PENDING: { label: "Sweeping", tone: "busy" },
  SUCCESS: { label: "Swept", tone: "good" },
  FAILED: { label: "Failed", tone: "bad" },
};

export const HELD: State = { label: "Held", tone: "warn" };

export const SALVAGE_STATES: Record<Salvage["status"], State> = {
  ...SWEEP_STATES,
  PENDING: { label: "Sent", tone: "busy" },
  SUCCESS: { label: "In the pool", tone: "good" },
};

export const DELIVERY_STATES: Record<DeliveryStatus, State> = {
  SUCCESS: { label: "Delivered", tone: "good" },
  RETRYING: { label: "Not taken", tone: "warn" },
  FAILED: { label: "Given up", tone: "bad" },
};

/** A wait that passes by itself is no warning. */
export function sweepState({ status, reason }: { status: SweepStatus; reason: string | null }): State {
  const state = SWEEP_STATES[status];
  if (status === "PENDING" && reason && !PASSING_REASONS.includes(reason))
    return { label: "Stalled", tone: "warn" };
  return status === "WAITING" && PASSING_REASONS.includes(reason ?? "") ? { ...state, tone: "busy" } : state;
}
