import type { OnProgress } from "../../core/commands/progress.js";
import type { Configuration } from "../../core/feature.js";
import type { Address } from "../../core/primitives.js";
import type { ScannerParts } from "../scan/scanner.js";
import type { OwnSettings } from "../settings.js";

export interface RecoveryOptions {
  readonly fromBlock: number;
  readonly count: number;
  /** Earlier pools. */
  readonly pools?: readonly Address[] | undefined;
  readonly notifyFromBlock?: number | undefined;
  /** Ends the recovery although the chain shows more than was rebuilt. */
  readonly acceptGaps?: boolean | undefined;
  /** Holds every deposit that is still on its address. */
  readonly holdUnswept?: boolean | undefined;
}

/** `write` is fenced by the lease. */
export type RecoveryParts = Configuration<OwnSettings> &
  Omit<ScannerParts, "settings"> & { readonly onProgress: OnProgress };
