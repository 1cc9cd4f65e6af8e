import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { decodeJwt, SignJWT, UnsecuredJWT } from "jose";
import { expect, onTestFinished, test, vi } from "vitest";
import { SCOPES } from "../../src/core/auth/key-terms.js";
import { buildApp } from "../../src/http/app.js";
import { hmacHeaders, OPERATOR_KEY, startApp, W } from "../support/app.js";
import { shiftClock } from "../support/clock.js";
import { waitFor } from "../support/wait.js";

const OPEN =
  /^(GET|HEAD) \/(healthz|readyz|openapi\.json|(docs|console)(\/.*)?|status\/:txHash)$|^POST \/create$|^OPTIONS /;

/** The scope that each guarded route needs, told apart from what the route declares. */
function scopeOf(method: string, url: string) {
  if (url === "/v1/tokens") return "any";
  if (url === "/metrics") return "metrics";
  if (/^\/sign\/|\/signing\//.test(url)) return "sign";
  if (/^\/(update|v1\/webhooks|v1\/api-keys)|\/(rescan|resend|credit|dismiss|hold)$/.test(url))
    return "admin";
  if (method === "POST" && url.endsWith("/salvages")) return "admin";
  if (method === "DELETE") return "admin";
  return method === "GET" || method === "HEAD" ? "read" : "write";
}

const byKey = ({ key }) => ({ "x-api-key": key });
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

test("every registered route that is not open refuses a missing key, a wrong scope and a revoked key", async () => {
  const routes: { method: string; url: string }[] = [];
  const watch = ({ fastify }) =>
    fastify.addHook("onRoute", ({ method, url }) =>
      routes.push(...[method].flat().map((method) => ({ method, url }))),
    );
  subscribe("fastify.initialization", watch);
  const { app, call, post, createKey } = await startApp({ CORS_ORIGINS: "*" }).finally(() =>
    unsubscribe("fastify.initialization", watch),
  );
  const allBut = {};
  for (const scope of SCOPES)
    allBut[scope] = await createKey(
      SCOPES.filter((other) => other !== scope && !(scope === "metrics" && other === "read")),
    );
  const revoked = await createKey([...SCOPES]);
  const { token } = (await post("/v1/tokens", undefined, byKey(revoked))).data;
  await call("DELETE", `/v1/api-keys/${revoked.id}`);

  const guarded = routes.filter(({ method, url }) => !OPEN.test(`${method} ${url}`));
  expect(guarded).toContainEqual({ method: "POST", url: `${W}/addresses/:address/signing/typed-data` });
  for (const { method, url } of guarded) {
    const path = url.replace(/:\w+/g, "00");
    const status = async (headers) => (await app.inject({ method, url: path, headers })).statusCode;
    const label = `${method} ${url}`;
    for (const headers of [{}, byKey(revoked), bearer(token), hmacHeaders(revoked, method, path)]) {
      expect(await status(headers), label).toBe(401);
    }
    const key = allBut[scopeOf(method, url)];
    if (!key) continue;
    expect(await status(byKey(key)), label).toBe(403);
    expect(await status(hmacHeaders(key, method, path)), label).toBe(403);
  }
});

test("a route that declares no access cannot be added", async () => {
  const app = await buildApp((await startApp()).parts);
  expect(() => app.get("/v1/forgotten", async () => "secret")).toThrow(
    "GET /v1/forgotten must declare config.access",
  );
});

test("a key works in either header, and a near miss does not", async () => {
  const { get, createKey } = await startApp();
  for (const key of [OPERATOR_KEY, (await createKey(["read"])).key]) {
    for (const headers of [
      { "x-api-key": key },
      { authorization: `ApiKey ${key}` },
      { authorization: `apikey ${key}` },
    ]) {
      expect((await get(W, headers)).status).toBe(200);
    }
    for (const headers of [
      { "x-api-key": key.slice(0, -1) },
      { "x-api-key": "" },
      { authorization: key },
      bearer(key),
    ]) {
      expect(await get(W, headers)).toMatchObject({ status: 401, code: "invalid_auth" });
    }
  }
});

test("an HMAC covers the method, the query, the time and the body's exact bytes", async () => {
  const { call, get, createKey } = await startApp();
  const key = await createKey(["read", "write"]);
  const path = `${W}/addresses`;
  const body = '{ "reference" : "é" }';
  const send = (signed, sent = body) =>
    call("POST", path, { body: sent, headers: { ...signed, "content-type": "application/json" } });
  const good = hmacHeaders(key, "POST", path, { body });
  const refused = [
    await send(good, '{"reference":"é"}'),
    await send(hmacHeaders(key, "PUT", path, { body })),
    await send({ ...good, "x-request-timestamp": String(Number(good["x-request-timestamp"]) - 1) }),
    await send({ ...good, "x-request-timestamp": "soon" }),
    await send({ ...good, "x-agent-auth": "abc" }),
    await send({ ...good, "x-agent-id": "API_KEY" }),
    await send(hmacHeaders({ ...key, hmacSecret: key.key }, "POST", path, { body })),
    await get(`${path}?limit=2`, hmacHeaders(key, "GET", `${path}?limit=1`)),
  ];
  for (const answer of refused) expect(answer).toMatchObject({ status: 401, code: "invalid_auth" });
  expect(await send(good)).toMatchObject({ status: 201, data: { reference: "é" } });
  for (const skew of [-120, 120]) {
    const timestamp = Math.floor(Date.now() / 1000) + skew;
    expect(await get(W, hmacHeaders(key, "GET", W, { timestamp }))).toMatchObject({
      status: 401,
      code: "expired_timestamp",
    });
  }
  const large = "x".repeat(70_000);
  expect((await send(hmacHeaders(key, "POST", path, { body: large }), large)).code).toBe("body_too_large");
});

test("a signed change is taken once, across processes and whatever the hex's case, while a read may repeat", async () => {
  const first = await startApp();
  const second = await startApp(first.env);
  const key = await first.createKey(["read", "write"]);
  const path = `${W}/addresses`;
  const headers = hmacHeaders(key, "POST", path);
  const shouted = { ...headers, "x-agent-auth": headers["x-agent-auth"].toUpperCase() };
  const answers = await Promise.all(
    [first, second].flatMap(({ post }) => [headers, shouted].map((each) => post(path, undefined, each))),
  );
  expect(answers.map(({ status, code }) => code ?? status).sort()).toEqual([
    201,
    ...Array(3).fill("replayed_request"),
  ]);
  const read = hmacHeaders(key, "GET", path);
  for (const { get } of [first, second]) expect((await get(path, read)).data).toHaveLength(1);
});

test("a token has its key's scopes for 15 minutes, and buys no other token", async () => {
  const { get, post, createKey } = await startApp();
  const key = await createKey(["read"]);
  const { token, expiresAt, scopes } = (
    await post("/v1/tokens", undefined, hmacHeaders(key, "POST", "/v1/tokens"))
  ).data;
  expect(scopes).toEqual(["read"]);
  const { iat, exp } = decodeJwt(token);
  expect([exp - iat, exp * 1000]).toEqual([900, Date.parse(expiresAt)]);
  expect((await get(W, bearer(token))).status).toBe(200);
  expect((await post(`${W}/addresses`, {}, bearer(token))).code).toBe("insufficient_scope");
  expect(await post("/v1/tokens", undefined, bearer(token))).toMatchObject({
    status: 403,
    code: "key_required",
  });
  vi.useFakeTimers({ toFake: ["Date"], now: Date.parse(expiresAt) });
  onTestFinished(() => void vi.useRealTimers());
  expect((await get(W, bearer(token))).code).toBe("invalid_auth");
});

test("the operator's tokens end when API_KEY changes", async () => {
  const first = await startApp();
  const token = bearer((await first.post("/v1/tokens")).data.token);
  expect((await (await startApp(first.env)).get(W, token)).status).toBe(200);
  expect((await (await startApp({ ...first.env, API_KEY: `${OPERATOR_KEY}-2` })).get(W, token)).status).toBe(
    401,
  );
});

test("nothing in the database is a working credential, or signs one", async () => {
  const { get, store, createKey } = await startApp();
  const key = await createKey(["read"]);
  const row = await store.db.selectFrom("api_keys").selectAll().executeTakeFirstOrThrow();
  const { auth_fingerprint } = await store.db
    .selectFrom("installation")
    .selectAll()
    .executeTakeFirstOrThrow();
  const claims = { sub: key.id, exp: Math.floor(Date.now() / 1000) + 600 };
  const attempts = [
    bearer(new UnsecuredJWT(claims).encode()),
    bearer(new UnsecuredJWT({ sub: "\0" }).encode()),
  ];
  for (const stored of [row.key_hash, row.sealed_hmac_secret, auth_fingerprint]) {
    const forged = await new SignJWT(claims).setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(stored));
    attempts.push(
      byKey({ key: stored }),
      hmacHeaders({ id: key.id, hmacSecret: stored }, "GET", W),
      bearer(forged),
    );
  }
  for (const headers of attempts) expect((await get(W, headers)).code).toBe("invalid_auth");
  for (const secret of [key.key, key.hmacSecret]) expect(JSON.stringify(row)).not.toContain(secret.slice(4));
});

test("rotating ends the old key, HMAC secret and tokens at once, in another process too", async () => {
  const { call, get, post, createKey, env } = await startApp();
  const other = await startApp(env);
  const credentialsOf = async (key) => [
    byKey(key),
    hmacHeaders(key, "GET", W),
    bearer((await post("/v1/tokens", undefined, byKey(key))).data.token),
  ];
  const statuses = (credentials) =>
    Promise.all(credentials.map(async (headers) => (await other.get(W, headers)).status));
  const key = await createKey(["read"], ["127.0.0.1"]);
  const before = await credentialsOf(key);
  expect(await statuses(before)).toEqual([200, 200, 200]);
  const rotated = (await post(`/v1/api-keys/${key.id}/rotate`)).data;
  expect(await statuses(before)).toEqual([401, 401, 401]);
  expect(await statuses(await credentialsOf(rotated))).toEqual([200, 200, 200]);

  const { id, name, scopes, allowedIps, createdAt } = key;
  expect((await get("/v1/api-keys")).data).toEqual([
    { id, name, scopes, allowedIps, createdAt, lastUsedAt: expect.any(String) },
  ]);
  await call("DELETE", `/v1/api-keys/${id}`, {
    headers: { "x-api-key": OPERATOR_KEY, "content-type": "application/json" },
  });
  expect((await get("/v1/api-keys")).data).toEqual([]);
  expect((await post(`/v1/api-keys/${id}/rotate`)).status, "a revoked key stays revoked").toBe(404);
});

test("allowedIps binds a key and its tokens, and a forwarding header counts only from a trusted proxy", async () => {
  const direct = await startApp();
  const proxied = await startApp({ ...direct.env, TRUST_PROXY: "127.0.0.1" });
  const key = await direct.createKey(["read"], ["192.0.2.0/24", "2001:db8::7"]);
  const from = (client: string, headers = byKey(key)) => ({ ...headers, "x-forwarded-for": client });
  expect(await direct.get(W, from("192.0.2.1"))).toMatchObject({ status: 403, code: "ip_not_allowed" });
  const token = bearer((await proxied.post("/v1/tokens", undefined, from("192.0.2.1"))).data.token);
  const clients = {
    "192.0.2.9": 200,
    "::ffff:192.0.2.9": 200,
    "2001:DB8:0::7": 200,
    "192.0.3.1": 403,
    "192.0.2.9, 198.51.100.1": 403,
    "192.0.2.9:4000": 200,
    "::ffff:192.0.2.9:4000": 200,
    "[2001:db8::7]:4000": 200,
    "[2001:db8::7]": 200,
    "192.0.2.9:4000, 127.0.0.1:5000": 200,
    "192.0.2.9:4000, 198.51.100.1:5000": 403,
    "2001:db8::7:4000": 403,
    nonsense: 403,
  };
  for (const [client, status] of Object.entries(clients)) {
    for (const headers of [byKey(key), token])
      expect((await proxied.get(W, from(client, headers))).status, client).toBe(status);
  }
  for (const entry of ["example.com", "10.0.0.0/33", "10.1", "10.0.0.1,10.0.0.2", ""]) {
    const { status, body } = await direct.post("/v1/api-keys", {
      name: "n",
      scopes: ["read"],
      allowedIps: [entry],
    });
    expect([status, body.message]).toEqual([400, expect.stringContaining("allowedIps")]);
  }
});

test("the rate limit counts each client's requests without a valid key, and spares keys and probes", async () => {
  const { get, post, call, createKey } = await startApp({ RATE_LIMIT: "4", TRUST_PROXY: "loopback" });
  const wrong = { "x-api-key": "wrong" };
  const counted = [
    await post("/create", "01", {}),
    await post("/create", "01", wrong),
    await get(W, wrong),
    await get("/nowhere", {}),
  ];
  expect(counted.map(({ status }) => status)).toEqual([200, 200, 401, 404]);
  for (const limited of [await post("/create", "02", {}), await get(W, wrong), await get("/docs", {})]) {
    expect(limited).toMatchObject({ status: 429, code: "rate_limited" });
    expect(Number(limited.headers.get("retry-after"))).toBeGreaterThan(0);
  }
  const signed = hmacHeaders(await createKey(["read"]), "POST", "/create", { body: "01" });
  const spared = [
    await post("/create", "01"),
    await call("POST", "/create", { body: "01", headers: signed }),
    await post("/create", "01", { "x-forwarded-for": "192.0.2.1" }),
    await get("/healthz", {}),
    await get("/readyz", {}),
  ];
  expect(spared.map(({ status }) => status)).toEqual([200, 200, 200, 200, 200]);
  expect((await get(`${W}/addresses`)).data).toHaveLength(1);
});

test("an untrusted forwarding header does not escape the rate limit", async () => {
  const { get } = await startApp({ RATE_LIMIT: "1" });
  await get("/docs", { "x-forwarded-for": "192.0.2.1" });
  expect((await get("/docs", { "x-forwarded-for": "192.0.2.2" })).status).toBe(429);
});

test("the rate limit counts a client as one, whichever ports the proxies write", async () => {
  const { get } = await startApp({ RATE_LIMIT: "1", TRUST_PROXY: "loopback,10.0.0.0/8" });
  for (const hops of [
    "192.0.2.1:PORT",
    "[2001:db8::PORT]:PORT",
    "192.0.2.2:PORT, 10.0.0.1:PORT, [::1]:PORT",
  ]) {
    const from = (port: string) => get("/nowhere", { "x-forwarded-for": hops.replaceAll("PORT", port) });
    expect([(await from("4001")).status, (await from("4002")).status], hops).toEqual([404, 429]);
  }
});

test("no digit moves between an HMAC's path and its timestamp, even on a clock that says 1970", async () => {
  const { get, createKey } = await startApp();
  const key = await createKey(["read"]);
  const path = `${W}/addresses?reference=c-1`;
  const signed = hmacHeaders(key, "GET", `${path}0`);
  const time = signed["x-request-timestamp"];
  const moved = (to: string, timestamp: string) =>
    get(path + to, { ...signed, "x-request-timestamp": timestamp });
  expect((await moved("0", time)).status).toBe(200);
  expect((await moved("", `0${time}`)).status).toBe(401);
  shiftClock(Number(time.slice(1)) * 1000 - Date.now());
  expect((await moved(`0${time[0]}`, time.slice(1))).code).toBe("invalid_auth");
});

test("a key shows when it was last used, and a refused use does not count", async () => {
  const { get, createKey } = await startApp();
  const [refused, used] = [await createKey(["read"], ["10.0.0.0/8"]), await createKey(["read"])];
  expect(used.lastUsedAt).toBeNull();
  const before = Date.now();
  await get("/v1/wallets", byKey(refused));
  await get("/v1/wallets", byKey(used));
  const listed = await waitFor(async () => {
    const { data } = await get("/v1/api-keys");
    return data[1].lastUsedAt && data;
  });
  expect(Date.parse(listed[1].lastUsedAt)).toBeGreaterThanOrEqual(before);
  expect(listed[0].lastUsedAt).toBeNull();
});

test("a key for metrics alone does not lift the rate limit", async () => {
  const { post, createKey } = await startApp({ RATE_LIMIT: "1" });
  const [metrics, read] = [await createKey(["metrics"]), await createKey(["read"])];
  const statuses = [];
  for (const key of [metrics, metrics, read])
    statuses.push((await post("/create", { chainSigPubKey: "key" }, byKey(key))).status);
  expect(statuses).toEqual([200, 429, 200]);
});
