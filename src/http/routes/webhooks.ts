import { Type } from "typebox";
import { Envelope, PageOf, page, success } from "../../core/api/envelope.js";
import { ById, Exactly, PAGING } from "../../core/api/fields.js";
import { parsePaging, parseWallets } from "../../core/api/inputs.js";
import type { SharedRoutes } from "../../core/api/routes.js";
import {
  Delivery,
  DeliveryStatus,
  Id,
  NewWebhook,
  Webhook,
  WebhookState,
} from "../../core/api/webhook-schemas.js";
import { addEndpoint, deleteEndpoint, findEndpoint } from "../../core/webhooks/endpoints.js";
import { listDeliveries, listEndpoints, viewEndpoint } from "../../core/webhooks/view.js";
import type { AppParts } from "../parts.js";

const tags = ["Webhooks"];
const config = { access: "admin" } as const;

export const webhookRoutes: SharedRoutes<AppParts> = async (app, { store, settings }) => {
  app.get(
    "/v1/webhooks",
    {
      config,
      schema: {
        tags,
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
        summary: "Add an endpoint",
        description: "It gets every event of its wallets that is written from now on.",
        body: Exactly({
          url: Type.String({ maxLength: 2048 }),
          wallets: Type.Optional(
            Type.Union([Type.String({ maxLength: 1024 }), Type.Array(Id, { maxItems: 100 })], {
              description: "Wallets' ids, or `*`. By default, `main`.",
            }),
          ),
        }),
        response: { 201: Envelope(NewWebhook) },
      },
    },
    async ({ body }, reply) => {
      const { row, secret } = await addEndpoint(
        store.write,
        settings,
        body.url,
        parseWallets(body.wallets, settings),
      );
      return success("Webhook created", { ...viewEndpoint(row), secret }, reply.code(201));
    },
  );

  app.delete(
    "/v1/webhooks/:id",
    {
      config,
      schema: {
        tags,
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
