import { Type } from "typebox";
import { Envelope, found, PageOf, page, success } from "../../core/api/envelope.js";
import { ById, Exactly, FILTERS, PAGING } from "../../core/api/fields.js";
import { Idempotent, writeOnce } from "../../core/api/idempotency.js";
import { parseFilters, parsePaging } from "../../core/api/inputs.js";
import type { Routes } from "../../core/api/routes.js";
import type { Address } from "../../core/primitives.js";
import { creditSurplus, dismissSurplus, findSurplus, listSurpluses } from "../credits/surpluses.js";
import { Surplus, SurplusStatus } from "../schemas/resources.js";
import type { DepositParts } from "../service.js";

const tags = ["Deposits"];

export const surplusRoutes: Routes<DepositParts> = async (app, { walletPath, store, settings, log }) => {
  app.get(
    `${walletPath}/surpluses`,
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "listSurpluses",
        summary: "List balances above the books that were not shown to be payments",
        querystring: Exactly({ address: FILTERS.address, status: Type.Optional(SurplusStatus), ...PAGING }),
        response: { 200: PageOf(Surplus) },
      },
    },
    async ({ query }) => {
      const filter = { address: parseFilters(query).address, status: query.status };
      return page("Surpluses", await listSurpluses(store.db, filter, parsePaging(query)));
    },
  );

  app.post(
    `${walletPath}/surpluses/:id/credit`,
    {
      config: { access: "admin" },
      schema: {
        tags,
        operationId: "creditSurplus",
        summary: "Credit a surplus as a deposit",
        description:
          "You name the amount, since a surplus may have grown since you saw it. The rest is dismissed.",
        params: ById,
        headers: Idempotent,
        body: Exactly(
          {
            amountRaw: Type.String({ pattern: "^[1-9]\\d{0,77}$", description: "In base units." }),
          },
          { amountRaw: "2500000" },
        ),
        response: { 200: Envelope(Surplus) },
      },
    },
    async (request) => {
      const [{ id }, { amountRaw }] = [request.params, request.body];
      // It has no sender, so any list holds it.
      const blocked = settings.blockedSendersFile ? new Set<Address>() : undefined;
      await writeOnce(store.write, request)((db) => creditSurplus(db, id, amountRaw, { blocked }));
      log.warn({ surplus: id, amount: amountRaw }, "a surplus is credited on request");
      return success("Surplus credited", found(await findSurplus(store.db, id), "surplus"));
    },
  );

  app.post(
    `${walletPath}/surpluses/:id/dismiss`,
    {
      config: { access: "admin" },
      schema: {
        tags,
        operationId: "dismissSurplus",
        summary: "Dismiss a surplus without crediting it",
        description: "It goes to the pool with the address's next sweep.",
        params: ById,
        response: { 200: Envelope(Surplus) },
      },
    },
    async ({ params: { id } }) => {
      await store.write((db) => dismissSurplus(db, id));
      log.warn({ surplus: id }, "a surplus is dismissed on request");
      return success("Surplus dismissed", found(await findSurplus(store.db, id), "surplus"));
    },
  );
};
