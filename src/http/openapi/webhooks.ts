import { Type } from "typebox";
import { AddressText, OneOf, RawAmount, Time } from "../../core/api/fields.js";
import { EVENT_NAMES, type EventName } from "../../core/events/outbox.js";

const SUMMARIES: Record<EventName, string> = {
  "deposit.pending": "A payment is in a block, and not yet confirmed",
  "deposit.success": "A deposit is confirmed: credit it",
  "deposit.failed": "A deposit is gone: take back its credit, if it had one",
  "deposit.swept.success": "A deposit has reached the pool",
  "deposit.swept.failed": "A deposit's sweep has failed",
  "deposit.held": "A deposit is kept out of the pool",
  "deposit.released": "A held deposit may be swept again",
  "salvage.success": "A salvaged token has reached the pool",
  "salvage.failed": "A salvage has failed",
  "signed.success": "A message or typed data was signed",
  "gas-tank.low": "The gas tank cannot pay for a sweep",
  "webhook.test": "A test that was asked for",
};

const named = (title: string): object => ({ $ref: `#/components/schemas/${title}` });

/** By the first part of an event's name: the name of its body, and the schema of its `data`. */
const FAMILIES: Record<string, [title: string, data: object]> = {
  deposit: ["DepositEvent", named("Deposit")],
  salvage: ["SalvageEvent", named("Salvage")],
  signed: ["SigningEvent", named("Signing")],
  "gas-tank": [
    "GasTankEvent",
    Type.Object({
      chainId: Type.Integer(),
      walletId: Type.String(),
      address: AddressText,
      balance: RawAmount,
      needed: RawAmount,
    }),
  ],
  webhook: ["TestEvent", Type.Object({ webhookId: Type.String() })],
};

const HEADERS = {
  "webhook-id": "The event's id, which is the same in every retry.",
  "webhook-timestamp": "When this attempt was signed, in Unix seconds.",
  "webhook-signature": "The Standard Webhooks signature of the id, the timestamp and the body.",
};

function familyOf(event: string): string {
  return event.replace(/\..*/, "");
}

function bodyOf(event: EventName): object {
  const [title, data] = FAMILIES[familyOf(event)] ?? ["OtherEvent", Type.Object({})];
  const names = EVENT_NAMES.filter((name) => familyOf(name) === familyOf(event));
  return Type.Object(
    { id: Type.String(), event: OneOf(names), createdAt: Time, data: Type.Unsafe(data) },
    { title },
  );
}

/** The requests that the service sends to an endpoint. */
export function describeWebhooks(): object {
  const parameters = Object.entries(HEADERS).map(([name, description]) => ({
    ...{ name, in: "header", required: true, description },
    schema: Type.String(),
  }));
  const describe = (event: EventName): object => ({
    operationId: `on.${event}`.replace(/[.-](.)/g, (_, letter: string) => letter.toUpperCase()),
    tags: ["Webhooks"],
    summary: SUMMARIES[event],
    description: "It may come more than once. Check the signature, and answer once you have stored it.",
    security: [],
    parameters,
    requestBody: { required: true, content: { "application/json": { schema: bodyOf(event) } } },
    responses: {
      "2XX": { description: "The event is delivered." },
      "4XX": { description: "It is sent again later, as after any other answer." },
    },
  });
  return Object.fromEntries(EVENT_NAMES.map((event) => [event, { post: describe(event) }]));
}
