import { Type } from "typebox";
import { EVENT_NAMES } from "../events/outbox.js";
import { Nullable, OneOf, Time } from "./fields.js";

export const Id = Type.String({ maxLength: 100 });
export const EventName = OneOf(EVENT_NAMES);
export const DeliveryStatus = OneOf(
  ["SUCCESS", "RETRYING", "FAILED"],
  "`RETRYING` failed and will be tried again. `FAILED` was the last attempt.",
);

const EVENT = {
  id: Type.String(),
  event: EventName,
  createdAt: Time,
  // Left open: a stored snapshot goes out as it was written, whichever release wrote it.
  data: Type.Unsafe<unknown>({
    type: "object",
    additionalProperties: true,
    description:
      "A snapshot: a Deposit for `deposit.*`, a Salvage for `salvage.*`, a Signing for `signed.success`, and `address`, `balance` and `needed` for `gas-tank.low`. Each has `chainId` and `walletId`.",
  }),
};

export const Event = Type.Object(EVENT, { title: "Event", description: "A webhook's body is the same." });

const DELIVERY = {
  id: Type.String(),
  webhookId: Type.String(),
  eventId: Type.String(),
  attempt: Type.Integer({ description: "Counts from 1, and starts again after a resend." }),
  status: DeliveryStatus,
  statusCode: Nullable(Type.Integer({ description: "Of the endpoint's answer." })),
  error: Nullable(Type.String({ description: "Why no answer came." })),
  durationMs: Type.Integer(),
  retryAt: Nullable(Time),
  createdAt: Time,
};

export const Delivery = Type.Object(DELIVERY, {
  title: "Delivery",
  description: "One attempt to hand an event to an endpoint.",
});

export const TimelineEvent = Type.Object(
  {
    ...EVENT,
    deliveries: Type.Array(Delivery),
    queued: Type.Array(Type.Object({ webhookId: Type.String(), dueAt: Nullable(Time) }), {
      description:
        "The endpoints that the event is still queued for. `dueAt` is null while an earlier event is ahead of it.",
    }),
  },
  { title: "TimelineEvent" },
);

export const Resent = Type.Object({ eventId: Type.String(), webhookIds: Type.Array(Type.String()) });

const WEBHOOK = {
  id: Type.String({ description: "`operator` stands for `WEBHOOK_URL`." }),
  url: Nullable(Type.String({ description: "Null for `WEBHOOK_URL`, which may hold a secret." })),
  wallets: Type.Array(Type.String(), { description: "The ids of the wallets whose events it gets, or `*`." }),
  events: Type.Array(Type.String(), {
    description: "The names and prefixes of the events that it gets, or `*`.",
  }),
  createdAt: Time,
};

export const Webhook = Type.Object(WEBHOOK, { title: "Webhook" });

export const NewWebhook = Type.Object(
  {
    ...WEBHOOK,
    secret: Type.String(),
    warning: Nullable(Type.String({ description: "Set if another endpoint has the same URL." })),
  },
  { title: "NewWebhook", description: "`secret` is never shown again." },
);

export const WebhookTest = Type.Object(
  {
    eventId: Type.String(),
    delivered: Type.Boolean({ description: "Whether the endpoint answered with 2xx." }),
    statusCode: DELIVERY.statusCode,
    error: DELIVERY.error,
  },
  { title: "WebhookTest" },
);

export const WebhookState = Type.Object(
  {
    ...WEBHOOK,
    backlog: Type.Integer({ description: "Events still queued for this endpoint." }),
    givenUp: Type.Integer({ description: "How often an event has run out of retries." }),
    lastDelivery: Nullable(Type.Object(DELIVERY)),
  },
  { title: "WebhookState" },
);
