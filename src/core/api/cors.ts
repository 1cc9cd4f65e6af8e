import type { FastifyInstance } from "fastify";

const PREFLIGHT = {
  "access-control-allow-methods": "GET, POST",
  "access-control-allow-headers":
    "content-type, idempotency-key, authorization, x-api-key, x-agent-id, x-agent-auth, x-request-timestamp",
  "access-control-max-age": "600",
};

/** Lets pages from `origins` call the routes that `app` gets from now on. */
export function allowOrigins(app: FastifyInstance, origins: readonly string[]): void {
  if (origins.length === 0) return;
  app.addHook("onRequest", (request, reply, done) => {
    const { origin } = request.headers;
    reply.header("vary", "origin");
    if (origin !== undefined && (origins.includes(origin) || origins.includes("*"))) {
      reply
        .header("access-control-allow-origin", origin)
        .header("access-control-expose-headers", "retry-after");
    }
    done();
  });
  app.addHook("onRoute", ({ method, url }) => {
    if (method !== "GET" && method !== "POST") return;
    // A browser sends no key with a preflight.
    app.options(url, { config: { access: "unlimited" }, schema: { hide: true } }, (_request, reply) =>
      reply.code(204).headers(PREFLIGHT).send(),
    );
  });
}
