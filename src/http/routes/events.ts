import { Type } from "typebox";
import { Envelope, found, PageOf, page, success } from "../../core/api/envelope.js";
import { ById, Exactly, PAGING } from "../../core/api/fields.js";
import { parsePaging, parseWallets } from "../../core/api/inputs.js";
import type { SharedRoutes } from "../../core/api/routes.js";
import { Event, EventName, Id, Resent } from "../../core/api/webhook-schemas.js";
import { findEvent, findEventView, followEvents } from "../../core/events/event-log.js";
import { readInstallations } from "../../core/installation/wallets.js";
import { resendEvent } from "../../core/webhooks/resend.js";
import type { AppParts } from "../parts.js";

const tags = ["Events"];

export const eventRoutes: SharedRoutes<AppParts> = async (app, { store, settings }) => {
  /** The log keeps the events of a wallet that has left `CHAINS`, and a consumer that names it must not lose the others'. */
  async function withRetired(): Promise<AppParts["settings"]["wallets"]> {
    const stored = (await readInstallations(store.db)).map(({ wallet_id: id, pool }) => ({ id, pool }));
    return [...settings.wallets, ...stored.filter(({ id }) => !settings.wallets.some((on) => on.id === id))];
  }

  app.get(
    "/v1/events",
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "listEvents",
        summary: "Follow the log of events",
        description:
          "`meta.nextCursor` is never null: it is the place to go on from, and skips no event. With `RETAIN_DAYS`, a cursor gets 410 if events after it have been deleted. `subject` is a deposit's id.",
        querystring: Exactly({
          subject: Type.Optional(Id),
          event: Type.Optional(EventName),
          wallets: Type.Optional(
            Type.String({
              maxLength: 1024,
              description: "Ids with commas between, or `*`. By default, `main`.",
            }),
          ),
          ...PAGING,
        }),
        response: { 200: PageOf(Event) },
      },
    },
    async ({ query }) => {
      const known = query.wallets === undefined ? settings : { wallets: await withRetired() };
      const filter = { ...query, wallets: parseWallets(query.wallets, known) };
      return page(
        "Events",
        await followEvents(store.db, filter, parsePaging(query), settings.retainDays !== undefined),
      );
    },
  );

  app.get(
    "/v1/events/:id",
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "getEvent",
        summary: "Get an event, of any wallet",
        params: ById,
        response: { 200: Envelope(Event) },
      },
    },
    async ({ params }) => success("Event", found(await findEventView(store.db, params.id), "event")),
  );

  app.post(
    "/v1/events/:id/resend",
    {
      config: { access: "admin" },
      schema: {
        tags,
        operationId: "resendEvent",
        summary: "Deliver an event again",
        description:
          "Sends the event to every endpoint that subscribes to it, or only to `webhookId`. A pending retry is sent now.",
        params: ById,
        querystring: Exactly({ webhookId: Type.Optional(Id) }),
        body: Exactly({}),
        response: { 202: Envelope(Resent) },
      },
    },
    async ({ params: { id }, query }, reply) => {
      // In one transaction, or `RETAIN_DAYS` could drop it in between.
      const webhookIds = await store.write(async (db) =>
        resendEvent(db, found(await findEvent(db, id), "event"), query.webhookId),
      );
      return success("Event queued", { eventId: id, webhookIds }, reply.code(202));
    },
  );
};
