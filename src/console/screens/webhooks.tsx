import type { VNode } from "preact";
import type { Delivery, WebhookState } from "../../client/types.js";
import { ResendButton } from "../actions/resend-button.js";
import { Card } from "../components/card.js";
import { Hex } from "../components/hex.js";
import { Empty } from "../components/notices.js";
import { Page } from "../components/page.js";
import { PagedList } from "../components/paged-list.js";
import { useStatusFilter } from "../components/status-filter.js";
import { type Column, Table } from "../components/table.js";
import { Badge, Time } from "../components/values.js";
import { deliveryAnswer, endpointName, grouped } from "../format.js";
import { loadWebhooks } from "../load.js";
import { linkTo } from "../route.js";
import { DELIVERY_STATES } from "../states.js";
import { useLive } from "../use-live.js";

const ENDPOINT_COLUMNS: Column<WebhookState>[] = [
  {
    name: "Endpoint",
    cell: (webhook) => (
      <a class="lead" href={linkTo("webhooks", webhook.id)}>
        {endpointName(webhook.id, [webhook])}
      </a>
    ),
  },
  {
    name: "Last attempt",
    cell: ({ lastDelivery: last }) => last && <Badge {...DELIVERY_STATES[last.status]} />,
  },
  { name: "Answer", cell: ({ lastDelivery: last }) => last && deliveryAnswer(last) },
  { name: "Queued", align: "end", cell: ({ backlog }) => grouped(backlog) },
  { name: "Given up", align: "end", cell: ({ givenUp }) => grouped(givenUp) },
  { name: "Tried", align: "end", cell: ({ lastDelivery: last }) => last && <Time at={last.createdAt} /> },
];

const DELIVERY_COLUMNS: Column<Delivery>[] = [
  { name: "Event", cell: ({ eventId }) => <Hex value={eventId} name="event's id" /> },
  { name: "Status", cell: ({ status }) => <Badge {...DELIVERY_STATES[status]} /> },
  {
    name: "Answer",
    cell: (delivery) => `${deliveryAnswer(delivery)}, in ${grouped(delivery.durationMs)} ms`,
  },
  { name: "Attempt", cell: ({ attempt }) => attempt },
  { name: "Tried", cell: ({ createdAt }) => <Time at={createdAt} /> },
  { name: "Retry", cell: ({ retryAt }) => retryAt && <Time at={retryAt} /> },
  { name: "Action", align: "end", cell: (delivery) => <ResendButton {...delivery} /> },
];

export function WebhooksScreen(): VNode {
  const empty = <Empty title="No endpoints">Set WEBHOOK_URL, or add one with POST /v1/webhooks.</Empty>;
  return (
    <Page title="Webhooks">
      <Card>
        <PagedList list={(api, paging) => api.webhooks(paging)} empty={empty}>
          {(rows) => <Table columns={ENDPOINT_COLUMNS} rows={rows} keyOf={({ id }) => id} />}
        </PagedList>
      </Card>
    </Page>
  );
}

export function WebhookScreen({ id }: { id: string }): VNode {
  const { data: webhooks = [] } = useLive(loadWebhooks);
  const [status, filter] = useStatusFilter("webhooks", DELIVERY_STATES);
  const empty = <Empty title={status ? "No attempt has this status" : "Nothing has been sent to it yet"} />;
  return (
    <Page title="Deliveries">
      <Card title={endpointName(id, webhooks)} aside={filter}>
        <PagedList
          key={status}
          list={(api, paging) => api.deliveries(id, { ...paging, status })}
          empty={empty}
        >
          {(rows) => <Table columns={DELIVERY_COLUMNS} rows={rows} keyOf={(delivery) => delivery.id} />}
        </PagedList>
      </Card>
    </Page>
  );
}
