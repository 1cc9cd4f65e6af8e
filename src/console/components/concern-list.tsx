import type { VNode } from "preact";
import type { Concern } from "../concerns.js";
import { Icon } from "./icon.js";
import { Empty } from "./notices.js";
import { Detail, Time } from "./values.js";

export function ConcernList({ concerns }: { concerns: readonly Concern[] }): VNode {
  if (concerns.length === 0) {
    return (
      <Empty title="Nothing needs you">Problems that need your action show here, each with its fix.</Empty>
    );
  }
  return (
    <ul class="concerns">
      {concerns.map(({ tone, title, reason, detail, mend, since, link }) => (
        <li key={`${title} ${reason} ${link} ${since}`}>
          <span class={`mark ${tone}`}>
            <Icon name="warn" />
          </span>
          <div>
            <p class="step-head">
              <strong>{link ? <a href={link}>{title}</a> : title}</strong>
              {reason && <code class="chip">{reason}</code>}
              {since && <Time at={since} />}
            </p>
            {detail && (
              <p>
                <Detail text={detail} />
              </p>
            )}
            <p class="faint">{mend}</p>
          </div>
        </li>
      ))}
    </ul>
  );
}
