import type { OnProgress } from "../../core/commands/progress.js";
import type { ScannerParts } from "../../core/follower/follower.js";
import type { Identity } from "../../core/installation/identity.js";
import type { Address } from "../../core/primitives.js";

export interface RecoveryOptions {
  readonly fromBlock: number;
  readonly count: number;
  /** Earlier pools. */
  readonly pools?: readonly Address[] | undefined;
  readonly notifyFromBlock?: number | undefined;
  /** Ends the recovery although the chain shows more than was rebuilt. */
  readonly acceptGaps?: boolean | undefined;
}

/** `write` is fenced by the lease. */
export type RecoveryParts = Identity & Omit<ScannerParts, "settings"> & { readonly onProgress: OnProgress };
