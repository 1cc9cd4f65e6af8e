import { Type } from "typebox";
import { Envelope, found, PageOf, page, success } from "../../core/api/envelope.js";
import { ById, Exactly, FILTERS, PAGING } from "../../core/api/fields.js";
import { parseFilters, parsePaging } from "../../core/api/inputs.js";
import type { Routes } from "../../core/api/routes.js";
import { collect } from "../requests.js";
import { Sweep, SweepStatus } from "../schemas/resources.js";
import type { DepositParts } from "../service.js";
import { findSweep, listSweeps } from "../sweeps/view.js";

const tags = ["Sweeps"];

export const sweepRoutes: Routes<DepositParts> = async (app, { walletPath, store }) => {
  app.get(
    `${walletPath}/sweeps`,
    {
      config: { access: "read" },
      schema: {
        tags,
        summary: "List sweeps",
        description: "`hash` matches any attempt of a sweep.",
        querystring: Exactly({ ...FILTERS, status: Type.Optional(SweepStatus), ...PAGING }),
        response: { 200: PageOf(Sweep) },
      },
    },
    async ({ query }) => {
      const filter = { ...parseFilters(query), status: query.status };
      return page("Sweeps", await listSweeps(store.db, filter, parsePaging(query)));
    },
  );

  app.get(
    `${walletPath}/sweeps/:id`,
    {
      config: { access: "read" },
      schema: { tags, summary: "Get a sweep", params: ById, response: { 200: Envelope(Sweep) } },
    },
    async ({ params }) => success("Sweep", found(await findSweep(store.db, params.id), "sweep")),
  );

  app.post(
    `${walletPath}/sweeps`,
    {
      config: { access: "write" },
      schema: {
        tags,
        summary: "Sweep one address, or all, now",
        description:
          "Ignores token minimums and `MAX_FEE_PERCENT`. Gives the oldest 1,000 sweeps that are then open.",
        body: Exactly({ address: FILTERS.address }),
        response: { 202: Envelope(Type.Array(Sweep)) },
      },
    },
    async ({ body }, reply) =>
      success("Sweeps requested", await collect(store, parseFilters(body).address), reply.code(202)),
  );
};
