import type { VNode } from "preact";
import type { TimelineEvent, Webhook } from "../../client/types.js";
import { ResendButton } from "../actions/resend-button.js";
import { deliveryAnswer, endpointName } from "../format.js";
import { DELIVERY_STATES } from "../states.js";
import { Badge, Time } from "./values.js";

interface Props {
  event: TimelineEvent;
  webhooks: readonly Webhook[];
}

/** Each attempt to hand one event to an endpoint, and those still to come. */
export function Deliveries({ event: { id, event, deliveries, queued }, webhooks }: Props): VNode | null {
  if (deliveries.length + queued.length + webhooks.length === 0) return null;
  return (
    <section class="deliveries" aria-label={`Webhook ${event}`}>
      <header>
        <span class="faint">
          Webhook <code class="chip">{event}</code>
        </span>
        {webhooks.length > 0 && <ResendButton eventId={id} />}
      </header>
      <ul>
        {deliveries.map((delivery) => (
          <li key={delivery.id}>
            <Badge {...DELIVERY_STATES[delivery.status]} />
            <span>
              {endpointName(delivery.webhookId, webhooks)}{" "}
              <span class="faint">{deliveryAnswer(delivery)}</span>
            </span>
            <Time at={delivery.createdAt} />
          </li>
        ))}
        {queued.map(({ webhookId, dueAt }) => (
          <li key={`${webhookId} ${dueAt}`}>
            <Badge label="Queued" tone="idle" />
            <span>
              {endpointName(webhookId, webhooks)}{" "}
              {!dueAt && <span class="faint">behind an earlier event</span>}
            </span>
            {dueAt && <Time at={dueAt} />}
          </li>
        ))}
      </ul>
    </section>
  );
}
