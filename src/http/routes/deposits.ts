import { Type } from "typebox";
import { findAddress } from "../../addresses/lookup.js";
import { findDeposit, listDeposits } from "../../deposits/view.js";
import { Refusal } from "../../errors.js";
import { rescan } from "../../worker/requests.js";
import { Envelope, found, PageOf, page, success } from "../envelope.js";
import { parseFilters, parseHash, parsePaging } from "../inputs.js";
import { type Routes, WALLET } from "../parts.js";
import { ById, Exactly, FILTERS, HashInput, PAGING, Reference } from "../schemas/fields.js";
import { Deposit, DepositStatus } from "../schemas/resources.js";

const tags = ["Deposits"];

const BlockNumber = Type.Optional(Type.Integer({ minimum: 0 }));
const Rescan = Exactly({ hash: Type.Optional(HashInput), fromBlock: BlockNumber, toBlock: BlockNumber });

function parseRescan({ hash, fromBlock, toBlock }: Type.Static<typeof Rescan>): Parameters<typeof rescan>[1] {
  if (hash !== undefined && fromBlock === undefined && toBlock === undefined)
    return { hash: parseHash(hash) };
  if (hash === undefined && fromBlock !== undefined && toBlock !== undefined) return { fromBlock, toBlock };
  throw new Refusal(400, "invalid_request", "The body must have either hash, or fromBlock and toBlock.");
}

export const depositRoutes: Routes = async (app, { store, inquiries }) => {
  app.get(
    `${WALLET}/deposits`,
    {
      config: { access: "read" },
      schema: {
        tags,
        summary: "List deposits",
        querystring: Exactly({
          ...FILTERS,
          status: Type.Optional(DepositStatus),
          reference: Type.Optional(Reference),
          ...PAGING,
        }),
        response: { 200: PageOf(Deposit) },
      },
    },
    async ({ query }) => {
      const filter = { ...parseFilters(query), status: query.status, reference: query.reference };
      if (filter.address && (await findAddress(store.db, filter.address))) inquiries.note(filter.address);
      return page("Deposits", await listDeposits(store.db, filter, parsePaging(query)));
    },
  );

  app.get(
    `${WALLET}/deposits/:id`,
    {
      config: { access: "read" },
      schema: { tags, summary: "Get a deposit", params: ById, response: { 200: Envelope(Deposit) } },
    },
    async ({ params }) => success("Deposit", found(await findDeposit(store.db, params.id), "deposit")),
  );

  app.post(
    `${WALLET}/rescan`,
    {
      config: { access: "admin" },
      schema: {
        tags,
        summary: "Read a transaction's block, or a range of blocks, again",
        description:
          "Give `hash`, or `fromBlock` and `toBlock`. It runs in the background, and credits nothing twice.",
        body: Rescan,
        response: { 202: Envelope(Rescan) },
      },
    },
    async ({ body }, reply) => {
      const what = parseRescan(body);
      await rescan(store, what);
      return success("Rescan queued", what, reply.code(202));
    },
  );
};
