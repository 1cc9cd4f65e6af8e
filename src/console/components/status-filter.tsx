import type { VNode } from "preact";
import { linkTo, type Section, useRoute } from "../route.js";
import type { State } from "../states.js";

/** The status that the link asks for, and the control that changes it. */
export function useStatusFilter<Status extends string>(
  section: Section,
  states: Record<Status, State>,
): [Status | undefined, VNode] {
  const { id, query } = useRoute();
  const statuses = Object.keys(states) as Status[];
  const chosen = statuses.find((status) => status === query.get("status"));
  return [
    chosen,
    <nav key="filter" class="segments" aria-label="Status">
      {[undefined, ...statuses].map((status) => (
        <a key={status} href={linkTo(section, id, status && { status })} aria-current={status === chosen}>
          {status ? states[status].label : "All"}
        </a>
      ))}
    </nav>,
  ];
}
