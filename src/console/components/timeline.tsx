import type { ComponentChildren, VNode } from "preact";
import type { Sweep, TimelineEvent, Webhook } from "../../client/types.js";
import { explainReason } from "../../deposits/sweeps/reasons.js";
import { counted, explainHold, grouped } from "../format.js";
import type { Story } from "../load.js";
import { HELD, type State } from "../states.js";
import { Deliveries } from "./deliveries.js";
import { Hex } from "./hex.js";
import { Icon } from "./icon.js";
import { Time } from "./values.js";

interface Step extends State {
  readonly key: string;
  readonly at: string;
  readonly detail: ComponentChildren;
}

function describe({ event, data }: TimelineEvent): State & { text: string } {
  const block = `block ${grouped(data.blockNumber)}`;
  switch (event) {
    case "deposit.pending":
      return { label: "Seen", tone: "good", text: `In ${block}.` };
    case "deposit.success":
      return {
        label: "Confirmed",
        tone: "good",
        text: `After ${counted(data.confirmations, "confirmation")}.`,
      };
    case "deposit.failed":
      return { label: "Failed", tone: "bad", text: `The deposit in ${block} is no longer valid.` };
    case "deposit.held":
      return { ...HELD, text: explainHold(data) };
    case "deposit.released":
      return { label: "Released", tone: "good", text: "The deposit can now be swept to the pool." };
    case "deposit.swept.success":
      return { label: "Swept", tone: "good", text: "The sweep to the pool is confirmed." };
    case "deposit.swept.failed":
      return { label: "Sweep failed", tone: "bad", text: explainReason(data.sweep?.reason ?? "") };
  }
}

function eventStep(event: TimelineEvent, webhooks: readonly Webhook[]): Step {
  const { text, ...state } = describe(event);
  const detail = (
    <>
      <p class="faint">{text}</p>
      <Deliveries event={event} webhooks={webhooks} />
    </>
  );
  return { ...state, key: event.id, at: event.createdAt, detail };
}

/** Any attempt may be the one that is mined; the sweep's `hash` names that one, or else the newest. */
function attemptOutcome({ status, hash, confirmations }: Sweep, attemptHash: string): State {
  if (attemptHash !== hash) return { label: "replaced", tone: "idle" };
  if (status === "FAILED") return { label: "failed", tone: "bad" };
  return confirmations > 0 ? { label: "mined", tone: "good" } : { label: "not mined yet", tone: "busy" };
}

function attemptSteps(sweep: Sweep): Step[] {
  return sweep.attempts.map(({ hash, nonce, createdAt }, index) => {
    const { label: outcome, tone } = attemptOutcome(sweep, hash);
    const detail = (
      <p class="faint">
        <Hex value={hash} name="sweep's hash" /> Nonce {nonce}, {outcome}.
      </p>
    );
    const label = index === 0 ? "Sweep sent" : "Sweep repriced";
    return { label, tone, key: `${sweep.id} ${hash}`, at: createdAt, detail };
  });
}

/** Events and sweep attempts, oldest first. */
export function Timeline({ events = [], sweeps = [], webhooks = [] }: Partial<Story>): VNode {
  const steps = [...events.map((event) => eventStep(event, webhooks)), ...sweeps.flatMap(attemptSteps)];
  return (
    <ol class="timeline">
      {steps
        .sort((a, b) => Date.parse(a.at) - Date.parse(b.at))
        .map(({ key, label, tone, at, detail }) => (
          <li key={key}>
            <span class={`mark ${tone}`}>
              <Icon name={tone} />
            </span>
            <div>
              <div class="step-head">
                <h3>{label}</h3>
                <Time at={at} exact />
              </div>
              {detail}
            </div>
          </li>
        ))}
    </ol>
  );
}
