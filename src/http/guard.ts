import type { Readable } from "node:stream";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { Payload } from "../core/api/bodies.js";
import { Authenticator, type Caller, offersCredentials } from "../core/auth/authenticator.js";
import { allows, type Scope } from "../core/auth/key-terms.js";
import { Refusal } from "../core/errors.js";
import { dropForwardedPorts } from "./forwarded.js";
import type { AppParts } from "./parts.js";
import { createLimit } from "./rate-limit.js";

declare module "fastify" {
  interface FastifyRequest {
    caller: Caller | undefined;
  }
}

/** Puts authentication and the rate limit before every route, and refuses to add one that declares no access. */
export async function guardRoutes(
  app: FastifyInstance,
  { settings, store, modulesOff }: AppParts,
): Promise<void> {
  const authenticator = new Authenticator(store, settings);
  const limit = await createLimit(app, settings.rateLimit);

  function authenticate(request: FastifyRequest, payload: Payload): Promise<Caller> {
    const { method, url, headers, ip } = request;
    return authenticator.authenticate({ method, url, headers, ip, readBody: () => payload.read() });
  }

  /** On an open route a key only lifts the limit, so a bad one is the same as none. So is one for metrics alone. */
  async function admitAnyone(
    request: FastifyRequest,
    reply: FastifyReply,
    body: Readable,
  ): Promise<Readable> {
    const payload = new Payload(body);
    if (offersCredentials(request.headers)) {
      request.caller = await authenticate(request, payload).catch((error) => {
        if (error instanceof Refusal && [401, 403].includes(error.statusCode)) return undefined;
        throw error;
      });
    }
    const isTrusted = request.caller?.credential.scopes.some((scope) => scope !== "metrics");
    if (!isTrusted) await limit?.(request, reply);
    return payload.stream;
  }

  function admitHolderOf(access: Scope | "any"): typeof admitAnyone {
    return async (request, reply, body) => {
      const payload = new Payload(body);
      request.caller = await authenticate(request, payload).catch(async (error) => {
        if (error instanceof Refusal) await limit?.(request, reply);
        throw error;
      });
      if (access !== "any" && !allows(request.caller.credential.scopes, access)) {
        throw new Refusal(403, "insufficient_scope", `This route needs a key with the scope "${access}".`);
      }
      reply.header("cache-control", "no-store");
      return payload.stream;
    };
  }

  if (settings.trustProxy.length > 0) dropForwardedPorts(app);
  app.decorateRequest("caller");
  app.addHook("onRoute", (route) => {
    const access = route.config?.access;
    if (!access) throw new Error(`${route.method} ${route.url} must declare config.access.`);
    if (access === "unlimited" || (access === "open" && !limit)) return;
    // Before parsing, so that a stranger's body is never parsed, and an HMAC covers the bytes as sent.
    route.preParsing = [
      access === "open" ? admitAnyone : admitHolderOf(access),
      route.preParsing ?? [],
    ].flat();
  });
  app.setNotFoundHandler(async (request, reply) => {
    await limit?.(request, reply);
    const off = modulesOff.find(({ routes }) => routes.test(request.url.replace(/\?.*/s, "")));
    if (off) throw new Refusal(404, "module_disabled", `The module ${off.name} is off. MODULES turns it on.`);
    throw new Refusal(404, "route_not_found", "No route has this method and path. /docs lists them all.");
  });
}
