import { createRequire } from "node:module";
import swagger, { type SwaggerTransform, type SwaggerTransformObject } from "@fastify/swagger";
import type { FastifyInstance } from "fastify";
import { type TSchema, Type } from "typebox";
import { Failure } from "../../core/api/envelope.js";
import { Content } from "../../core/api/fields.js";
import { MAIN } from "../../core/wallets.js";
import { extractNamedSchemas, nameMessages, type Paths } from "./names.js";
import { describeWebhooks } from "./webhooks.js";

const { version, description, license } = createRequire(import.meta.url)("../../../package.json");

const SECURITY_SCHEMES = {
  apiKey: {
    type: "apiKey",
    in: "header",
    name: "x-api-key",
    description: "The key itself. `Authorization: ApiKey <key>` does the same.",
  },
  hmac: {
    type: "apiKey",
    in: "header",
    name: "x-agent-auth",
    description:
      "Hex HMAC-SHA256, keyed with `hmacSecret`, of method + path with query + timestamp + hex SHA-256 of the body. Send the key's id as `x-agent-id`, and the Unix time in seconds as `x-request-timestamp`.",
  },
  token: { type: "http", scheme: "bearer", bearerFormat: "JWT", description: "From `POST /v1/tokens`." },
} as const;

const TAGS = {
  Addresses: "Make a deposit address for each customer.",
  Deposits: "Payments to those addresses. Credit one exactly while its status is `SUCCESS`.",
  Events: "Every change, in order. Webhooks deliver the same events.",
  Webhooks: "The endpoints that get the events, and their deliveries.",
  Sweeps: "Transfers from the deposit addresses to the pool.",
  Wallet: "One chain: its settings, its totals and its reports.",
  Salvages: "Unlisted tokens and NFTs that were sent to a deposit address by mistake.",
  Signing: "Signatures over messages and typed data.",
  Access: "API keys and tokens.",
  "Wallet API": "For wallet apps, which make an address and follow a payment without a key.",
  Service: "Health, metrics and pages.",
};

/** Adds what is true of every route, so that none has to repeat it. */
const describeRoute: SwaggerTransform = ({ schema = {}, url, route }) => {
  const access = route.config?.access;
  const isOpen = access === "open" || access === "unlimited";
  const security = isOpen ? [] : Object.keys(SECURITY_SCHEMES).map((name) => ({ [name]: [] }));
  const response = { ...(schema.response ?? {}), "4XX": Failure, default: Failure };
  const body = schema.consumes?.includes("text/plain")
    ? Content({
        "application/json": schema.body as TSchema,
        "text/plain": Type.String(),
      })
    : schema.body;
  const isBodyOptional =
    !schema.needsBody && !(schema.body as { required?: string[] } | undefined)?.required?.length;
  const needs = isOpen
    ? "Needs no key."
    : access === "any"
      ? "Needs a key, of any scope."
      : `Needs a key with the scope \`${access}\`.`;
  // Each further wallet has the same routes as `main`, and an operation's id must be unique.
  const wallet = /^\/v1\/wallets\/([^/]+)/.exec(url)?.[1] ?? MAIN;
  return {
    url,
    schema: {
      ...schema,
      operationId:
        wallet === MAIN || !schema.operationId ? schema.operationId : `${schema.operationId}_${wallet}`,
      description: [schema.description ?? [], needs].flat().join("\n\n"),
      body,
      security,
      response,
      ...(!isOpen && { "x-scope": access }),
      ...(isBodyOptional && { "x-optional-body": true }),
    },
  };
};

/** The generator takes every body for required. */
function markOptionalBodies(paths: Paths): void {
  for (const operation of Object.values(paths).flatMap((operations) => Object.values(operations))) {
    if (operation.requestBody) operation.requestBody.required = !operation["x-optional-body"];
    delete operation["x-optional-body"];
  }
}

/** Makes `app.swagger()` describe every route that is added from now on. */
export async function describeRoutes(app: FastifyInstance): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: "3.1.0",
      info: { title: "deposit-proxy", description, version, license: { name: license, identifier: license } },
      tags: Object.entries(TAGS).map(([name, about]) => ({ name, description: about })),
      components: { securitySchemes: SECURITY_SCHEMES },
    },
    transform: describeRoute,
    transformObject(document) {
      const generated = "openapiObject" in document ? document.openapiObject : document.swaggerObject;
      const paths: Paths = JSON.parse(JSON.stringify(generated.paths));
      markOptionalBodies(paths);
      nameMessages(paths);
      const schemas = {};
      return {
        ...generated,
        // Relative to this document, so that it also holds under a prefix that a proxy strips.
        servers: [{ url: "." }],
        paths: extractNamedSchemas(paths, schemas),
        webhooks: extractNamedSchemas(describeWebhooks(), schemas),
        components: { securitySchemes: SECURITY_SCHEMES, schemas },
      } as ReturnType<SwaggerTransformObject>;
    },
  });
}
