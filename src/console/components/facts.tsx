import type { ComponentChildren, VNode } from "preact";
import { None } from "./values.js";

/** Named values, in the order given. Null shows as a dash, and undefined leaves the line out. */
export function Facts({ facts }: { facts: Record<string, ComponentChildren> }): VNode {
  return (
    <dl class="facts">
      {Object.entries(facts)
        .filter(([, value]) => value !== undefined)
        .map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value ?? <None />}</dd>
          </div>
        ))}
    </dl>
  );
}
