import { Type } from "typebox";
import { Envelope, PageOf, page, success } from "../../core/api/envelope.js";
import { ById, Exactly, PAGING } from "../../core/api/fields.js";
import { Idempotent, writeOnce } from "../../core/api/idempotency.js";
import { parsePaging, parseTime, parseWallets } from "../../core/api/inputs.js";
import type { SharedRoutes } from "../../core/api/routes.js";
import {
  Delivery,
  DeliveryStatus,
  Id,
  NewWebhook,
  Webhook,
  WebhookState,
  WebhookTest,
} from "../../core/api/webhook-schemas.js";
import { parseEventChoice } from "../../core/events/patterns.js";
import { backlogOf } from "../../core/webhooks/backlog.js";
import { addEndpoint, deleteEndpoint, findEndpoint, findTwin } from "../../core/webhooks/endpoints.js";
import { resendSince } from "../../core/webhooks/resend.js";
import { sendTestEvent } from "../../core/webhooks/send.js";
import { listDeliveries, listEndpoints, viewEndpoint } from "../../core/webhooks/view.js";
import type { AppParts } from "../parts.js";

const tags = ["Webhooks"];
const config = { access: "admin" } as const;

export const webhookRoutes: SharedRoutes<AppParts> = async (app, { store, settings, log }) => {
  app.get(
    "/v1/webhooks",
    {
      config,
      schema: {
        tags,
        operationId: "listWebhooks",
        summary: "List endpoints, and how each is doing",
        querystring: Exactly(PAGING),
        response: { 200: PageOf(WebhookState) },
      },
    },
    async ({ query }) =>
      page("Webhooks", await store.snapshot((db) => listEndpoints(db, parsePaging(query)))),
  );

  app.post(
    "/v1/webhooks",
    {
      config,
      schema: {
        tags,
        operationId: "createWebhook",
        summary: "Add an endpoint",
        description:
          "It gets the events that are written from now on. A repeat by `Idempotency-Key` gives 200, without the secret.",
        headers: Idempotent,
        body: Exactly(
          {
            url: Type.String({ maxLength: 2048 }),
            wallets: Type.Optional(
              Type.Union([Type.String({ maxLength: 1024 }), Type.Array(Id, { maxItems: 100 })], {
                description: "Wallets' ids, or `*`. By default, `main`.",
              }),
            ),
            events: Type.Optional(
              Type.Array(Id, {
                minItems: 1,
                maxItems: 100,
                description: "Names, or prefixes such as `deposit.*`. By default, all.",
              }),
            ),
          },
          { url: "https://shop.example.com/hooks/deposits", events: ["deposit.*"] },
        ),
        response: { 200: Envelope(Webhook), 201: Envelope(NewWebhook) },
      },
    },
    async (request, reply) => {
      const { url, wallets, events } = request.body;
      const { id, secret } = await addEndpoint(
        writeOnce(store.write, request),
        settings,
        url,
        parseWallets(wallets, settings),
        parseEventChoice(events),
      );
      const row = await findEndpoint(store.db, id);
      if (secret === undefined)
        return success("An earlier request with this Idempotency-Key added the endpoint", viewEndpoint(row));
      const twin = await findTwin(store.db, row, settings);
      const warning = twin
        ? `The endpoint ${twin} has the same URL, so an event that both subscribe to arrives twice.`
        : null;
      if (warning) log.warn({ webhookId: id }, warning);
      return success("Webhook created", { ...viewEndpoint(row), secret, warning }, reply.code(201));
    },
  );

  app.post(
    "/v1/webhooks/:id/test",
    {
      config,
      schema: {
        tags,
        operationId: "testWebhook",
        summary: "Send a signed `webhook.test` to this endpoint alone",
        description: "It waits for the answer. The event is not stored, and not tried again.",
        params: ById,
        body: Exactly({}),
        response: { 200: Envelope(WebhookTest) },
      },
    },
    async ({ params }, reply) => {
      const cancel = new AbortController();
      reply.raw.once("close", () => cancel.abort());
      return success(
        "Test event sent",
        await sendTestEvent(await findEndpoint(store.db, params.id), settings, cancel),
      );
    },
  );

  app.post(
    "/v1/webhooks/:id/resend",
    {
      config,
      schema: {
        tags,
        operationId: "resendWebhookEvents",
        summary: "Deliver all of an endpoint's events since a time again",
        description:
          "Includes events that the endpoint already accepted, and events from before it was added.",
        params: ById,
        body: Exactly(
          {
            from: Type.String({ maxLength: 40, description: "ISO 8601. A date alone is midnight UTC." }),
          },
          { from: "2026-01-15T09:00:00Z" },
        ),
        response: { 202: Envelope(Type.Object({ webhookId: Type.String(), backlog: Type.Integer() })) },
      },
    },
    async ({ params: { id }, body }, reply) => {
      await resendSince(store, id, parseTime(body.from, "body.from"));
      const backlog = await store.snapshot(async (db) => backlogOf(db, await findEndpoint(db, id)));
      return success("Events queued", { webhookId: id, backlog }, reply.code(202));
    },
  );

  app.delete(
    "/v1/webhooks/:id",
    {
      config,
      schema: {
        tags,
        operationId: "deleteWebhook",
        summary: "Delete an endpoint, and drop what is queued for it",
        params: ById,
        response: { 200: Envelope(Webhook) },
      },
    },
    async ({ params }) =>
      success("Webhook deleted", viewEndpoint(await store.write((db) => deleteEndpoint(db, params.id)))),
  );

  app.get(
    "/v1/webhooks/:id/deliveries",
    {
      config,
      schema: {
        tags,
        operationId: "listDeliveries",
        summary: "List the attempts to deliver to an endpoint",
        params: ById,
        querystring: Exactly({
          eventId: Type.Optional(Id),
          status: Type.Optional(DeliveryStatus),
          ...PAGING,
        }),
        response: { 200: PageOf(Delivery) },
      },
    },
    async ({ params, query }) => {
      const { id } = await findEndpoint(store.db, params.id);
      return page("Deliveries", await listDeliveries(store.db, id, query, parsePaging(query)));
    },
  );
};
