import { Type } from "typebox";
import { Envelope, found, PageOf, page, success } from "../../core/api/envelope.js";
import { ById, EXAMPLE_ADDRESS, Exactly, FILTERS, PAGING } from "../../core/api/fields.js";
import { earlierResult, Idempotent, requestHash, writeOnce } from "../../core/api/idempotency.js";
import { parseFilters, parsePaging } from "../../core/api/inputs.js";
import type { Routes } from "../../core/api/routes.js";
import { parsePeriod, spanOf } from "../dating/periods.js";
import { collect } from "../requests.js";
import { PERIOD } from "../schemas/report.js";
import { Sweep, SweepStatus } from "../schemas/resources.js";
import type { DepositParts } from "../service.js";
import { findSweep, listSweeps, sweepsDuring } from "../sweeps/view.js";

const tags = ["Sweeps"];

export const sweepRoutes: Routes<DepositParts> = async (app, { walletPath, store }) => {
  app.get(
    `${walletPath}/sweeps`,
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "listSweeps",
        summary: "List sweeps",
        description: "`hash` matches any attempt of a sweep.",
        querystring: Exactly({ ...FILTERS, status: Type.Optional(SweepStatus), ...PERIOD, ...PAGING }),
        response: { 200: PageOf(Sweep) },
      },
    },
    async ({ query }) => {
      const period = parsePeriod(query);
      const during = period && (await sweepsDuring(store.db, await spanOf(store.db, period)));
      const filter = { ...parseFilters(query), status: query.status, during };
      return page("Sweeps", await listSweeps(store.db, filter, parsePaging(query)));
    },
  );

  app.get(
    `${walletPath}/sweeps/:id`,
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "getSweep",
        summary: "Get a sweep",
        params: ById,
        response: { 200: Envelope(Sweep) },
      },
    },
    async ({ params }) => success("Sweep", found(await findSweep(store.db, params.id), "sweep")),
  );

  app.post(
    `${walletPath}/sweeps`,
    {
      config: { access: "write" },
      schema: {
        tags,
        operationId: "requestSweeps",
        summary: "Sweep one address, or all, now",
        description:
          "Ignores token minimums and `MAX_FEE_PERCENT`. Returns the oldest 1,000 sweeps that are open afterwards.",
        headers: Idempotent,
        body: Exactly({ address: FILTERS.address }, { address: EXAMPLE_ADDRESS }),
        response: { 202: Envelope(Type.Array(Sweep)) },
      },
    },
    async (request, reply) => {
      const earlier = await earlierResult<string[]>(store.db, request);
      if (earlier) {
        const sweeps = await Promise.all(earlier.result.map((id) => findSweep(store.db, id)));
        return success(
          "Sweeps requested",
          sweeps.flatMap((sweep) => sweep ?? []),
          reply.code(202),
        );
      }
      const sweeps = await collect(store, parseFilters(request.body).address);
      // Only now, or the retry of a request that timed out would ask for nothing.
      if (requestHash(request)) await writeOnce(store.write, request)(async () => sweeps.map(({ id }) => id));
      return success("Sweeps requested", sweeps, reply.code(202));
    },
  );
};
