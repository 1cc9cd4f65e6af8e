import { Type } from "typebox";
import { Envelope, found, PageOf, page, success } from "../../core/api/envelope.js";
import { ById, Exactly, HashInput, PAGING } from "../../core/api/fields.js";
import { Idempotent, writeOnce } from "../../core/api/idempotency.js";
import { parseHash, parsePaging } from "../../core/api/inputs.js";
import type { Routes } from "../../core/api/routes.js";
import { Refusal } from "../../core/errors.js";
import { cancelRescan, findRescan, listRescans, type RescanOrder, requestRescan } from "../scan/rescans.js";
import { Rescan } from "../schemas/resources.js";
import type { DepositParts } from "../service.js";

const tags = ["Deposits"];

const BlockNumber = Type.Optional(Type.Integer({ minimum: 0 }));
const ORDER = { hash: Type.Optional(HashInput), fromBlock: BlockNumber, toBlock: BlockNumber };
const Order = Exactly(ORDER, { fromBlock: 21_000_000, toBlock: 21_000_100 });

function parseOrder({ hash, fromBlock, toBlock }: Type.Static<typeof Order>): RescanOrder {
  if (hash !== undefined && fromBlock === undefined && toBlock === undefined)
    return { hash: parseHash(hash) };
  if (hash === undefined && fromBlock !== undefined && toBlock !== undefined) return { fromBlock, toBlock };
  throw new Refusal(400, "invalid_request", "The body must have either hash, or fromBlock and toBlock.");
}

export const rescanRoutes: Routes<DepositParts> = async (app, { walletPath, store }) => {
  app.post(
    `${walletPath}/rescan`,
    {
      config: { access: "admin" },
      schema: {
        tags,
        operationId: "requestRescan",
        summary: "Read a transaction's block, or a range of blocks, again",
        description:
          "Give `hash`, or `fromBlock` and `toBlock`. It runs in the background, and credits nothing twice.",
        headers: Idempotent,
        body: Order,
        needsBody: true,
        response: { 202: Envelope(Type.Object({ id: Type.String(), ...ORDER })) },
      },
    },
    async (request, reply) => {
      const order = parseOrder(request.body);
      const id = await requestRescan({ ...store, write: writeOnce(store.write, request) }, order);
      return success("Rescan queued", { id, ...order }, reply.code(202));
    },
  );

  app.get(
    `${walletPath}/rescans`,
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "listRescans",
        summary: "List rescans",
        description: "Those under way, and the last 1,000 that have ended.",
        querystring: Exactly(PAGING),
        response: { 200: PageOf(Rescan) },
      },
    },
    async ({ query }) => page("Rescans", await listRescans(store.db, parsePaging(query))),
  );

  app.get(
    `${walletPath}/rescans/:id`,
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "getRescan",
        summary: "Get a rescan",
        params: ById,
        response: { 200: Envelope(Rescan) },
      },
    },
    async ({ params }) => success("Rescan", found(await findRescan(store.db, params.id), "rescan")),
  );

  app.delete(
    `${walletPath}/rescans/:id`,
    {
      config: { access: "admin" },
      schema: {
        tags,
        operationId: "cancelRescan",
        summary: "Cancel a rescan",
        description: "What the rescan has already booked is kept. A rescan that has ended is not changed.",
        params: ById,
        response: { 200: Envelope(Rescan) },
      },
    },
    async ({ params }) =>
      success("Rescan", found(await store.write((db) => cancelRescan(db, params.id)), "rescan")),
  );
};
