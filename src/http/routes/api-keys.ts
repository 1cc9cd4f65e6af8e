import { Type } from "typebox";
import { Envelope, PageOf, page, success } from "../../core/api/envelope.js";
import { ById, Exactly, PAGING } from "../../core/api/fields.js";
import { Idempotent, writeOnce } from "../../core/api/idempotency.js";
import { parsePaging } from "../../core/api/inputs.js";
import type { SharedRoutes } from "../../core/api/routes.js";
import { createApiKey, listApiKeys, revokeApiKey, rotateApiKey } from "../../core/auth/api-keys.js";
import { MAX_KEY_NAME_LENGTH } from "../../core/auth/key-terms.js";
import { issueToken } from "../../core/auth/tokens.js";
import { Refusal } from "../../core/errors.js";
import type { AppParts } from "../parts.js";
import { AllowedIps, ApiKey, IssuedApiKey, RotatedApiKey, Scopes, Token } from "../schemas/api-keys.js";

const tags = ["Access"];
const config = { access: "admin" } as const;

export const apiKeyRoutes: SharedRoutes<AppParts> = async (app, { store, settings: { authSecret } }) => {
  app.get(
    "/v1/api-keys",
    {
      config,
      schema: {
        tags,
        operationId: "listApiKeys",
        summary: "List the active keys",
        querystring: Exactly(PAGING),
        response: { 200: PageOf(ApiKey) },
      },
    },
    async ({ query }) => page("API keys", await listApiKeys(store.db, parsePaging(query))),
  );

  app.post(
    "/v1/api-keys",
    {
      config,
      schema: {
        tags,
        operationId: "createApiKey",
        summary: "Make a key",
        description: "A repeat by `Idempotency-Key` gives 200, without the secrets.",
        headers: Idempotent,
        body: Exactly(
          {
            name: Type.String({ minLength: 1, maxLength: MAX_KEY_NAME_LENGTH }),
            scopes: Scopes,
            allowedIps: Type.Optional(AllowedIps),
          },
          { name: "shop", scopes: ["read", "write"] },
        ),
        response: { 200: Envelope(ApiKey), 201: Envelope(IssuedApiKey) },
      },
    },
    async (request, reply) => {
      const made = await createApiKey(writeOnce(store.write, request), authSecret, request.body);
      if ("key" in made) return success("API key created", made, reply.code(201));
      return success("An earlier request with this Idempotency-Key created the key", made);
    },
  );

  app.delete(
    "/v1/api-keys/:id",
    {
      config,
      schema: {
        tags,
        operationId: "revokeApiKey",
        summary: "Revoke a key and its tokens",
        params: ById,
        response: { 200: Envelope(ApiKey) },
      },
    },
    async ({ params }) => success("API key revoked", await revokeApiKey(store.write, params.id)),
  );

  app.post(
    "/v1/api-keys/:id/rotate",
    {
      config,
      schema: {
        tags,
        operationId: "rotateApiKey",
        summary: "Replace a key's secrets",
        description: "The old key, its HMAC secret and its tokens stop working at once.",
        params: ById,
        headers: Idempotent,
        response: { 200: Envelope(RotatedApiKey) },
      },
    },
    async (request) => {
      const key = await rotateApiKey(writeOnce(store.write, request), authSecret, request.params.id);
      return success(
        "key" in key ? "API key rotated" : "Not rotated again: this Idempotency-Key was used before",
        key,
      );
    },
  );

  app.post(
    "/v1/tokens",
    {
      config: { access: "any" },
      schema: {
        tags,
        operationId: "createToken",
        summary: "Trade a key for a token",
        description: "The token lasts 15 minutes, with the key's scopes and `allowedIps`.",
        response: { 200: Envelope(Token) },
      },
    },
    async ({ caller }) => {
      if (!caller || caller.via === "token") {
        throw new Refusal(403, "key_required", "A token cannot be traded for another. Send the key.");
      }
      const { credential } = caller;
      return success("Token issued", {
        ...(await issueToken(authSecret, credential)),
        scopes: [...credential.scopes],
      });
    },
  );
};
