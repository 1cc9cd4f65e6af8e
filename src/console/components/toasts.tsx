import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Icon } from "./icon.js";

const SHOWN_MS = 6_000;

interface Toast {
  readonly text: string;
  readonly tone: "good" | "bad";
}

let show: ((toast: Toast) => void) | undefined;

/** Tells how an action went. The button that began it may be gone by then. */
export function announce(text: string, tone: Toast["tone"] = "good"): void {
  show?.({ text, tone });
}

export function Toasts(): VNode {
  const [toast, setToast] = useState<Toast>();
  useEffect(() => {
    show = setToast;
    const timer = setTimeout(() => setToast(undefined), SHOWN_MS);
    return () => clearTimeout(timer);
  }, [toast]);
  return (
    <div class="toasts" role="status">
      {toast && (
        <p class={toast.tone}>
          <Icon name={toast.tone} />
          {toast.text}
        </p>
      )}
    </div>
  );
}
