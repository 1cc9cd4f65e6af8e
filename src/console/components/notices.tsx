import type { ComponentChildren, VNode } from "preact";
import type { Tone } from "../states.js";
import { Icon } from "./icon.js";

export function Notice({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  return (
    <p class={`notice ${tone}`} role={tone === "bad" ? "alert" : undefined}>
      <Icon name={tone === "bad" ? "warn" : tone} />
      <span>{children}</span>
    </p>
  );
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <Icon name="empty" />
      <strong>{title}</strong>
      {children}
    </div>
  );
}
