import { createHash, createHmac } from "node:crypto";
import { HDNodeWallet, ZeroHash } from "ethers";
import { pino } from "pino";
import { onTestFinished } from "vitest";
import { modulesAmong, startFeatures } from "../../src/core/environment.js";
import { recordInstallation } from "../../src/core/installation/identity.js";
import { findInstallation } from "../../src/core/installation/state.js";
import { createMetrics } from "../../src/core/metrics.js";
import { openStore } from "../../src/core/store/store.js";
import { DepositService } from "../../src/deposits/service.js";
import { modulesOff } from "../../src/features.js";
import { buildApp } from "../../src/http/app.js";
import type { AppParts } from "../../src/http/parts.js";
import { temporaryDatabase } from "./database.js";
import { answerChecker } from "./openapi.js";
import { environmentOf } from "./service.js";

export { W } from "./http-client.js";

export const CHAIN_ID = 31337;
export const OPERATOR_KEY = "operator-key-of-the-http-tests";
const MNEMONIC = "legal winner thank year wave sausage worth useful legal winner thank yellow";

export function walletAt(path: string) {
  return HDNodeWallet.fromPhrase(MNEMONIC, "", `m/44'/60'/${path}`);
}

export interface Call {
  /** Sent as JSON. */
  json?: unknown;
  body?: string | Uint8Array;
  /** Replaces the operator's key, which is sent otherwise. */
  headers?: Record<string, string>;
}

/** The HTTP face on a real database, with no worker and no node. Every answer is checked against its OpenAPI document. */
export async function startApp(variables: Record<string, string> = {}, role: AppParts["role"] = "api") {
  const env = {
    MASTER_KEY: MNEMONIC,
    RPC_URL: "http://127.0.0.1:1",
    POOL_ADDRESS: `0x${"11".repeat(20)}`,
    DATABASE_URL: variables.DATABASE_URL ?? (await temporaryDatabase()),
    API_KEY: OPERATOR_KEY,
    RATE_LIMIT: "0",
    ...variables,
  };
  const { settings, keyring, features: enabled } = await environmentOf(env);
  const store = await openStore(env.DATABASE_URL, { modules: modulesAmong(enabled) });
  if (!(await findInstallation(store.db))) {
    await store.write((db) =>
      recordInstallation(db, { settings, keyring }, CHAIN_ID, { number: 100, hash: ZeroHash }),
    );
  }
  const logged: string[] = [];
  const log = pino({ level: "trace" }, { write: (line) => void logged.push(line) });
  const started = await startFeatures(enabled, { store, log });
  const features = started.map(({ running }) => running);
  const { issuer, inquiries } = features.find(
    (feature) => feature instanceof DepositService,
  ) as DepositService;
  issuer.clear({ refusals: new Map() });
  const parts = {
    role,
    settings,
    keyring,
    store,
    log,
    issuer,
    wallets: [{ settings, store, features: started, startProblem: undefined }],
    metrics: createMetrics(store),
    modulesOff: modulesOff(settings),
  };
  const app = await buildApp(parts);
  onTestFinished(async () => {
    app.server.closeAllConnections();
    await app.close();
    for (const feature of features) await feature.close?.();
    await store.close();
  });
  const url = await app.listen({ host: "127.0.0.1", port: 0 });
  const check = answerChecker(app.swagger());

  async function call(method: string, path: string, { json, body, headers }: Call = {}) {
    const response = await fetch(url + path, {
      method,
      headers: {
        ...(json !== undefined && { "content-type": "application/json" }),
        ...(headers ?? { "x-api-key": OPERATOR_KEY }),
      },
      body: json === undefined ? body : JSON.stringify(json),
    });
    const { status } = response;
    const contentType = response.headers.get("content-type");
    const text = await response.text();
    check(method, path, { status, contentType, text });
    const parsed = contentType?.startsWith("application/json") ? JSON.parse(text) : text;
    return { status, headers: response.headers, body: parsed, data: parsed.data, code: parsed.code };
  }

  return {
    app,
    url,
    env,
    store,
    parts,
    inquiries,
    logged,
    call,
    get: (path: string, headers?: Call["headers"]) => call("GET", path, { headers }),
    post: (path: string, json?: unknown, headers?: Call["headers"]) => call("POST", path, { json, headers }),
    createKey: async (scopes: string[], allowedIps?: string[]) =>
      (await call("POST", "/v1/api-keys", { json: { name: "test", scopes, allowedIps } })).data,
  };
}

export type TestApp = Awaited<ReturnType<typeof startApp>>;

export function hmacHeaders(
  key: { id: string; hmacSecret: string },
  method: string,
  path: string,
  { body = "", timestamp = Math.floor(Date.now() / 1000) } = {},
) {
  const signed = method + path + timestamp + createHash("sha256").update(body).digest("hex");
  return {
    "x-agent-id": key.id,
    "x-request-timestamp": String(timestamp),
    "x-agent-auth": createHmac("sha256", key.hmacSecret).update(signed).digest("hex"),
  };
}
