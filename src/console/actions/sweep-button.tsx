import type { VNode } from "preact";
import type { IntegratorClient } from "../../client/integrator-client.js";
import { counted } from "../format.js";
import { ActionDialog } from "./action-dialog.js";

/** For one address, or for all. */
export function SweepButton({ address }: { address?: string }): VNode {
  async function act(api: IntegratorClient): Promise<string> {
    const sweeps = await api.requestSweeps({ address });
    if (sweeps.length === 0) return "There is nothing to sweep.";
    const waiting = sweeps.filter(({ status }) => status === "WAITING").length;
    return `${counted(sweeps.length - waiting, "sweep")} sent${waiting > 0 ? `, ${waiting} still waiting` : ""}.`;
  }
  return (
    <ActionDialog
      scope="write"
      label={address ? "Sweep now" : "Sweep all"}
      confirmLabel="Sweep"
      primary
      act={act}
    >
      <p class="faint">
        Moves what is confirmed at {address ? "this address" : "every address"} to the pool. It ignores token
        minimums and MAX_FEE_PERCENT, so fees may take much of a small amount.
      </p>
    </ActionDialog>
  );
}
