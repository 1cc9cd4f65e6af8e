import { maxHeaderSize } from "node:http";
import Fastify, { type FastifyInstance } from "fastify";
import { acceptJsonOnly, MAX_BODY_BYTES } from "../core/api/bodies.js";
import { Refusal } from "../core/errors.js";
import { hasInstallation } from "../core/installation/state.js";
import { MAIN } from "../core/wallets.js";
import { Readiness } from "../worker/readiness.js";
import { WriteCheck } from "../worker/write-check.js";
import { answerFailure, answerUnreadable } from "./failures.js";
import { guardRoutes } from "./guard.js";
import { describeRoutes } from "./openapi/document.js";
import type { AppParts, AppWallet } from "./parts.js";
import { RefusalLog } from "./refusal-log.js";
import { REQUEST_ID_HEADER, requestIdOf } from "./request-ids.js";
import { apiKeyRoutes } from "./routes/api-keys.js";
import { consoleRoutes } from "./routes/console.js";
import { docsRoutes } from "./routes/docs.js";
import { eventRoutes } from "./routes/events.js";
import { healthRoutes } from "./routes/health.js";
import { metricsRoutes } from "./routes/metrics.js";
import { walletListRoutes } from "./routes/wallets.js";
import { webhookRoutes } from "./routes/webhooks.js";
import { compileValidator, refuseMisplacedFields } from "./validation.js";

/** How long a client may take to send its request. */
const REQUEST_TIMEOUT_MS = 30_000;

const SHARED_ROUTES = [walletListRoutes, eventRoutes, webhookRoutes, apiKeyRoutes, docsRoutes, consoleRoutes];

/** Records the route's pattern and never the URL, which may hold an address or a message to sign. */
function observeRequests(app: FastifyInstance, { metrics, log }: AppParts): void {
  app.addHook("onRequest", ({ id }, reply, done) => {
    reply.header(REQUEST_ID_HEADER, id);
    done();
  });
  const isLogged = log.isLevelEnabled("debug");
  app.addHook("onResponse", ({ id, method, routeOptions }, { statusCode, elapsedTime }, done) => {
    const route = routeOptions.url ?? "unknown";
    metrics.observeRequest(method, route, statusCode, elapsedTime / 1000);
    if (isLogged)
      log.debug({ requestId: id, method, route, statusCode, ms: Math.round(elapsedTime) }, "request");
    done();
  });
}

/** A further wallet has no books until its chain has answered once, and the service listens meanwhile. */
async function serveWallet(
  app: FastifyInstance,
  { settings: { walletId }, store, features }: AppWallet,
  notReadyReasons: () => Promise<string[]>,
): Promise<void> {
  let hasBegun = false;
  async function refuseUntilBegun(): Promise<void> {
    hasBegun ||= await hasInstallation(store.db);
    if (hasBegun) return;
    const reasons = (await notReadyReasons()).join("; ");
    throw new Refusal(503, "not_ready", `The wallet ${walletId} has not had its first start: ${reasons}`);
  }
  await app.register(async (scope) => {
    if (walletId !== MAIN) scope.addHook("preHandler", refuseUntilBegun);
    const walletPath = `/v1/wallets/${walletId}`;
    for (const { running } of features)
      if (running.routes) await scope.register(running.routes, { walletPath, notReadyReasons });
  });
}

/** The whole HTTP face, not yet listening. */
export async function buildApp(parts: AppParts): Promise<FastifyInstance> {
  const { settings, log } = parts;
  const logs = { log, refusals: new RefusalLog(log) };
  // Fastify gets no logger: its own lines quote URLs and raw packets.
  const app = Fastify({
    genReqId: requestIdOf,
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    trustProxy: settings.trustProxy.length > 0 && [...settings.trustProxy],
    // The route, not the router, says what is wrong with a long parameter.
    routerOptions: { maxParamLength: maxHeaderSize },
    // Its answer would not have our shape; requests under way are served instead.
    return503OnClosing: false,
    frameworkErrors: (error, request, reply) => answerFailure(logs, error, request, reply),
    clientErrorHandler: answerUnreadable,
  });
  const writes = new WriteCheck(parts.store.write, log);
  app.setErrorHandler((error, request, reply) => {
    writes.noteFailure(error);
    answerFailure(logs, error, request, reply);
  });
  app.setValidatorCompiler(compileValidator);
  acceptJsonOnly(app);
  refuseMisplacedFields(app);
  observeRequests(app, parts);
  await guardRoutes(app, parts);
  await describeRoutes(app);
  const readiness = new Map(parts.wallets.map((wallet) => [wallet, new Readiness(wallet, writes)]));
  const reasonsOf = async (wallet: AppWallet): Promise<string[]> =>
    (await readiness.get(wallet)?.reasons()) ?? [];
  const shared = { ...parts, reasonsOf };
  if (parts.role !== "worker") {
    for (const wallet of parts.wallets) await serveWallet(app, wallet, () => reasonsOf(wallet));
    for (const routes of SHARED_ROUTES) await app.register(routes, shared);
  }
  for (const routes of [healthRoutes, metricsRoutes]) await app.register(routes, shared);
  return app;
}
