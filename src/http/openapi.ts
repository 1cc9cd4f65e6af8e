import { createRequire } from "node:module";
import swagger, { type SwaggerTransform, type SwaggerTransformObject } from "@fastify/swagger";
import type { FastifyInstance } from "fastify";
import { type TSchema, Type } from "typebox";
import { Failure } from "../core/api/envelope.js";
import { Content } from "../core/api/fields.js";

const { version, description } = createRequire(import.meta.url)("../../package.json");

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

/** Adds what is true of every route, so that none has to repeat it. */
const describeRoute: SwaggerTransform = ({ schema = {}, url, route }) => {
  const access = route.config?.access;
  const isOpen = access === "open" || access === "unlimited";
  const security = isOpen ? [] : Object.keys(SECURITY_SCHEMES).map((name) => ({ [name]: [] }));
  const response = { ...(schema.response ?? {}), default: Failure };
  const body = schema.consumes?.includes("text/plain")
    ? Content({ "application/json": schema.body as TSchema, "text/plain": Type.String() })
    : schema.body;
  return { url, schema: { ...schema, body, security, response, ...(!isOpen && { "x-scope": access }) } };
};

/** Moves each schema that has a title into `named`, and leaves a reference in its place. */
function extractNamedSchemas(node: unknown, named: Record<string, unknown>): unknown {
  if (Array.isArray(node)) return node.map((item) => extractNamedSchemas(item, named));
  if (typeof node !== "object" || node === null) return node;
  const copy = Object.fromEntries(
    Object.entries(node).map(([key, value]) => [key, extractNamedSchemas(value, named)]),
  );
  if (typeof copy.title !== "string") return copy;
  named[copy.title] = copy;
  return { $ref: `#/components/schemas/${copy.title}` };
}

/** Makes `app.swagger()` describe every route that is added from now on. */
export async function describeRoutes(app: FastifyInstance): Promise<void> {
  await app.register(swagger, {
    openapi: {
      openapi: "3.1.0",
      info: { title: "deposit-proxy", description, version },
      components: { securitySchemes: SECURITY_SCHEMES },
    },
    transform: describeRoute,
    transformObject(document) {
      const schemas = {};
      const { paths, ...rest } =
        "openapiObject" in document ? document.openapiObject : document.swaggerObject;
      const components = { securitySchemes: SECURITY_SCHEMES, schemas };
      return {
        ...rest,
        paths: extractNamedSchemas(paths, schemas),
        components,
      } as ReturnType<SwaggerTransformObject>;
    },
  });
}
