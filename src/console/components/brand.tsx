import type { VNode } from "preact";

export function Brand(): VNode {
  return (
    <span class="brand">
      <img src="console/icon.svg" alt="" width="28" height="28" />
      deposit-proxy
    </span>
  );
}
