import { Type } from "typebox";
import { Envelope, found, PageOf, page, success } from "../../core/api/envelope.js";
import { ByAddress, Exactly, FILTERS, LABELS, PAGING, Reference } from "../../core/api/fields.js";
import { Idempotent, requestHash } from "../../core/api/idempotency.js";
import { parseFilters, parseMetadata, parsePaging } from "../../core/api/inputs.js";
import type { Routes } from "../../core/api/routes.js";
import { labelAddress } from "../addresses/labels.js";
import { type AddressView, addressViews, listAddresses } from "../addresses/lookup.js";
import { DepositAddress, Kind } from "../schemas/resources.js";
import type { DepositParts } from "../service.js";
import type { AddressRow } from "../tables.js";
import { ownAddress } from "./own-address.js";

const tags = ["Addresses"];

export const addressRoutes: Routes<DepositParts> = async (app, parts) => {
  const { walletPath, store, issuer } = parts;

  async function viewOf(row: AddressRow): Promise<AddressView> {
    return found((await addressViews(store.db, [row]))[0], "address");
  }

  app.post(
    `${walletPath}/addresses`,
    {
      config: { access: "write" },
      schema: {
        tags,
        operationId: "createAddress",
        summary: "Make a deposit address",
        description: "A known `reference` gives 200 and the address that it got before, unchanged.",
        headers: Idempotent,
        body: Exactly(
          { ...LABELS, kind: Type.Optional(Kind) },
          { reference: "customer-42", metadata: { plan: "pro" } },
        ),
        response: { 200: Envelope(DepositAddress), 201: Envelope(DepositAddress) },
      },
    },
    async (request, reply) => {
      const { reference, metadata, kind } = request.body;
      const { row, created } = await issuer.issue({
        origin: "api",
        kind,
        reference: reference ?? undefined,
        lookupHash: reference ? undefined : requestHash(request),
        metadata: parseMetadata(metadata),
      });
      if (created) return success("Address created", await viewOf(row), reply.code(201));
      return success(`This ${reference ? "reference" : "request"} already has an address`, await viewOf(row));
    },
  );

  app.get(
    `${walletPath}/addresses`,
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "listAddresses",
        summary: "List addresses",
        querystring: Exactly({ address: FILTERS.address, reference: Type.Optional(Reference), ...PAGING }),
        response: { 200: PageOf(DepositAddress) },
      },
    },
    async ({ query }) => {
      const filter = { ...parseFilters(query), reference: query.reference };
      return page("Addresses", await listAddresses(store.db, filter, parsePaging(query)));
    },
  );

  app.get(
    `${walletPath}/addresses/:address`,
    {
      config: { access: "read" },
      schema: {
        tags,
        operationId: "getAddress",
        summary: "Get an address",
        params: ByAddress,
        response: { 200: Envelope(DepositAddress) },
      },
    },
    async ({ params }) => success("Address", await viewOf(await ownAddress(parts, params.address))),
  );

  app.patch(
    `${walletPath}/addresses/:address`,
    {
      config: { access: "write" },
      schema: {
        tags,
        operationId: "updateAddress",
        summary: "Change an address's metadata, or give it a reference",
        description:
          "`metadata` replaces the old one whole, and null removes it. A reference can be set only where there is none.",
        params: ByAddress,
        body: Exactly(LABELS, { metadata: { plan: "basic" } }),
        response: { 200: Envelope(DepositAddress) },
      },
    },
    async ({ params, body }) => {
      const labels = {
        reference: body.reference,
        metadata: body.metadata === null ? null : parseMetadata(body.metadata),
      };
      const { address } = await ownAddress(parts, params.address);
      return success(
        "Address changed",
        await viewOf(await store.write((db) => labelAddress(db, address, labels))),
      );
    },
  );
};
