import type { VNode } from "preact";
import type { Deposit } from "../../client/types.js";
import { ActionDialog } from "./action-dialog.js";

/** Holds a deposit, or releases it. Nothing, where it is too late for either. */
export function HoldButton({ deposit: { id, held, sweep } }: { deposit: Deposit }): VNode | null {
  if (held) {
    return (
      <ActionDialog
        key="release"
        scope="admin"
        label="Release"
        confirmLabel="Release deposit"
        act={(api) => api.releaseDeposit(id).then(() => "The deposit is released.")}
      >
        <p class="faint">It then goes to the pool like any other. That cannot be undone.</p>
      </ActionDialog>
    );
  }
  if (sweep?.status === "PENDING" || sweep?.status === "SUCCESS") return null;
  return (
    <ActionDialog
      key="hold"
      scope="admin"
      label="Hold"
      confirmLabel="Hold deposit"
      act={(api) => api.holdDeposit(id).then(() => "The deposit is held.")}
    >
      <p class="faint">Keeps it on its address until you release it. It still counts as confirmed.</p>
    </ActionDialog>
  );
}
