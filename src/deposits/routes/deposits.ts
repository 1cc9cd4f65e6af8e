import { Type } from "typebox";
import { Envelope, found, PageOf, page, success } from "../../core/api/envelope.js";
import { ById, Exactly, FILTERS, PAGING, Reference } from "../../core/api/fields.js";
import { parseFilters, parsePaging } from "../../core/api/inputs.js";
import type { Routes } from "../../core/api/routes.js";
import { TimelineEvent } from "../../core/api/webhook-schemas.js";
import { readTimeline } from "../../core/webhooks/view.js";
import { findAddress } from "../addresses/lookup.js";
import { depositsDuring, findDeposit, listDeposits } from "../credits/view.js";
import { parsePeriod, spanOf } from "../dating/periods.js";
import { PERIOD } from "../schemas/report.js";
import { Deposit, DepositStatus } from "../schemas/resources.js";
import type { DepositParts } from "../service.js";

const tags = ["Deposits"];

export const depositRoutes: Routes<DepositParts> = async (app, { walletPath, store, inquiries }) => {
  app.get(
    `${walletPath}/deposits`,
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "listDeposits",
        summary: "List deposits",
        querystring: Exactly({
          ...FILTERS,
          status: Type.Optional(DepositStatus),
          reference: Type.Optional(Reference),
          held: Type.Optional(Type.Boolean()),
          ...PERIOD,
          ...PAGING,
        }),
        response: { 200: PageOf(Deposit) },
      },
    },
    async ({ query }) => {
      const { status, reference, held } = query;
      const period = parsePeriod(query);
      const during = period && (await depositsDuring(store.db, await spanOf(store.db, period)));
      const filter = { ...parseFilters(query), status, reference, held, during };
      if (filter.address && (await findAddress(store.db, filter.address))) inquiries.note(filter.address);
      return page("Deposits", await listDeposits(store.db, filter, parsePaging(query)));
    },
  );

  app.get(
    `${walletPath}/deposits/:id`,
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "getDeposit",
        summary: "Get a deposit",
        params: ById,
        response: { 200: Envelope(Deposit) },
      },
    },
    async ({ params }) => success("Deposit", found(await findDeposit(store.db, params.id), "deposit")),
  );

  app.get(
    `${walletPath}/deposits/:id/events`,
    {
      config: { access: "read" },
      schema: {
        tags: ["Events"],
        operationId: "listDepositEvents",
        summary: "List a deposit's events, each with its webhook deliveries",
        params: ById,
        querystring: Exactly(PAGING),
        response: { 200: PageOf(TimelineEvent) },
      },
    },
    async ({ params, query }) => {
      const { id } = found(await findDeposit(store.db, params.id), "deposit");
      return page("Events", await store.snapshot((db) => readTimeline(db, id, parsePaging(query))));
    },
  );
};
