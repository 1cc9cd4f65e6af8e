import type { VNode } from "preact";
import { announce } from "../components/toasts.js";
import { counted, describeFailure } from "../format.js";
import { useSession } from "../session.js";
import { refreshAll } from "../use-live.js";

/** To one endpoint, or to all. It does not ask first: receivers must bear repeats anyway. */
export function ResendButton({ eventId, webhookId }: { eventId: string; webhookId?: string }): VNode {
  const { api } = useSession();

  async function resend(): Promise<void> {
    try {
      const { webhookIds } = await api.resendEvent(eventId, webhookId);
      announce(`The event is queued for ${counted(webhookIds.length, "endpoint")}.`);
      refreshAll();
    } catch (error) {
      announce(describeFailure(error), "bad");
    }
  }

  return (
    <button type="button" class="small" onClick={resend}>
      Resend
    </button>
  );
}
