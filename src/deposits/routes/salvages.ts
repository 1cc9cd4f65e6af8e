import { Type } from "typebox";
import { Envelope, found, PageOf, page, success } from "../../core/api/envelope.js";
import { AddressInput, ById, EXAMPLE_ADDRESS, Exactly, FILTERS, PAGING } from "../../core/api/fields.js";
import { Idempotent, writeOnce } from "../../core/api/idempotency.js";
import { parseAddress, parseFilters, parsePaging } from "../../core/api/inputs.js";
import type { Routes } from "../../core/api/routes.js";
import { Refusal } from "../../core/errors.js";
import { readAssets } from "../../core/installation/assets.js";
import { addSalvage, findSalvage, listSalvages } from "../salvages/rows.js";
import { Salvage, SalvageStatus } from "../schemas/salvage.js";
import type { DepositParts } from "../service.js";
import { ownAddress } from "./own-address.js";

const tags = ["Salvages"];

const TokenId = Type.Unsafe<string | number | null>({
  anyOf: [{ type: "string", maxLength: 100 }, { type: "number" }, { type: "null" }],
  description: "For an ERC-721 or an ERC-1155: decimal or 0x hex, as text.",
});

/** A JSON number above 2^53 has been rounded, and would name another token. */
function parseTokenId(given: string | number | null = null): string | null {
  if (given === null) return null;
  const isExact = typeof given === "string" || Number.isSafeInteger(given);
  if (isExact && /^(\d+|0x[\da-f]+)$/i.test(String(given)) && BigInt(given) < 2n ** 256n)
    return BigInt(given).toString();
  throw new Refusal(
    400,
    "invalid_request",
    "body.tokenId must be a whole number below 2^256, as decimal or 0x hex text.",
  );
}

export const salvageRoutes: Routes<DepositParts> = async (app, parts) => {
  const { walletPath, store, settings, log } = parts;

  app.post(
    `${walletPath}/salvages`,
    {
      config: { access: "admin" },
      schema: {
        tags,
        operationId: "requestSalvage",
        summary: "Send an unlisted ERC-20, an ERC-721 or an ERC-1155 from one of our addresses to the pool",
        description: "It credits nothing. The gas tank pays, for at most `SALVAGE_MAX_GAS`.",
        headers: Idempotent,
        body: Exactly(
          { address: AddressInput, token: AddressInput, tokenId: Type.Optional(TokenId) },
          { address: EXAMPLE_ADDRESS, token: "0x6B175474E89094C44Da98b954EedeAC495271d0F" },
        ),
        response: { 202: Envelope(Salvage) },
      },
    },
    async (request, reply) => {
      const { body, caller } = request;
      const order = { token: parseAddress(body.token), token_id: parseTokenId(body.tokenId) };
      const { address, kind, pool } = await ownAddress(parts, body.address);
      const listed = [
        ...settings.tokens.map((each) => each.address),
        ...(await readAssets(store.db)).map(({ asset }) => asset),
      ];
      if (listed.includes(order.token)) {
        const message =
          "This token is in the books, so it is credited and swept. If it is no longer in TOKENS, list it again.";
        throw new Refusal(409, "token_listed", message);
      }
      if (pool && order.token_id !== null)
        throw new Refusal(
          409,
          "salvage_unsupported",
          `A ${kind}'s code can move only coin and ERC-20 tokens, and cannot be changed.`,
        );
      const id = await writeOnce(store.write, request)((db) => addSalvage(db, { address, ...order }));
      log.warn(
        { salvage: id, address, token: order.token, apiKey: caller?.credential.id },
        "a salvage is asked for",
      );
      return success("Salvage queued", found(await findSalvage(store.db, id), "salvage"), reply.code(202));
    },
  );

  app.get(
    `${walletPath}/salvages`,
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "listSalvages",
        summary: "List salvages",
        querystring: Exactly({ address: FILTERS.address, status: Type.Optional(SalvageStatus), ...PAGING }),
        response: { 200: PageOf(Salvage) },
      },
    },
    async ({ query }) => {
      const filter = { address: parseFilters(query).address, status: query.status };
      return page("Salvages", await listSalvages(store.db, filter, parsePaging(query)));
    },
  );

  app.get(
    `${walletPath}/salvages/:id`,
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "getSalvage",
        summary: "Get a salvage",
        params: ById,
        response: { 200: Envelope(Salvage) },
      },
    },
    async ({ params }) => success("Salvage", found(await findSalvage(store.db, params.id), "salvage")),
  );
};
