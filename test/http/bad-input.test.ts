import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { text } from "node:stream/consumers";
import fc from "fast-check";
import { sql } from "kysely";
import { expect, onTestFinished, test } from "vitest";
import { OPERATOR_KEY, startApp, W, walletAt } from "../support/app.js";
import { postgresUrl, temporaryDatabase } from "../support/database.js";

const JSON_TYPE = "application/json";
const HASH = `0x${"ab".repeat(32)}`;
const MISTYPED = "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAeD";
const nested = (depth: number) => `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`;

/** Path, body, status, code, a word of the cause, and the content type if it is not JSON. */
const BAD_POSTS = [
  ["/create", '{"chainSigPubKey": "a",}', 400, "invalid_json", "JSON"],
  [
    "/create",
    "chainSigPubKey=a",
    415,
    "unsupported_media_type",
    "Content-Type",
    "application/x-www-form-urlencoded",
  ],
  ["/create", "00", 415, "unsupported_media_type", "Content-Type", "nonsense"],
  ["/create", `"${"a".repeat(65_535)}"`, 413, "body_too_large", "65536"],
  ["/create", `{"chainSigPubKey":"a","x":${nested(32)}}`, 400, "body_too_deep", "32"],
  ["/create", `${"[".repeat(32_000)}${"]".repeat(32_000)}`, 400, "body_too_deep", "nested"],
  ["/create", "", 400, "invalid_request", "chainSigPubKey"],
  ["/create", "null", 400, "invalid_request", "chainSigPubKey"],
  ["/create", "[]", 400, "invalid_request", "object"],
  ["/create", "1234", 400, "invalid_request", "string"],
  ["/create", '{"chainSigPubKey":"a","context":"00"}', 400, "invalid_request", "not both"],
  ["/create", '{"chainSigPubKey":7}', 400, "invalid_request", "chainSigPubKey"],
  ["/create", '{"chainSigPubKey":["a"]}', 400, "invalid_request", "chainSigPubKey"],
  ["/create", '{"chainSigPubKey":""}', 400, "invalid_request", "chainSigPubKey"],
  ["/create", '{"chainSigPubKey":"é"}', 400, "invalid_request", "ASCII"],
  ["/create", '{"chainSigPubKey":"a\\n"}', 400, "invalid_request", "ASCII"],
  ["/create", `{"chainSigPubKey":"${"a".repeat(1025)}"}`, 400, "invalid_request", "1024"],
  ["/create", '{"__proto__":{"context":"00"}}', 400, "invalid_request", "__proto__"],
  ["/create", "abc", 400, "invalid_hex", "context", "text/plain"],
  ["/create", '{"context":"0x"}', 400, "invalid_hex", "context"],
  ["/create", `"${"00".repeat(513)}"`, 400, "invalid_hex", "512"],
  ["/collect", "0x12", 400, "invalid_address", "40 hex", "text/plain"],
  ["/collect", `{"address":"${MISTYPED}"}`, 400, "invalid_address", "checksum"],
  ["/collect", "{}", 400, "invalid_request", "address"],
  ["/update", '{"balance":1}', 400, "invalid_request", "balance"],
  ["/update", '{"balance":"1.5"}', 400, "invalid_request", "balance"],
  ["/update", '{"confirmations":"1"}', 400, "invalid_request", "confirmations"],
  [`${W}/addresses`, "{}", 415, "unsupported_media_type", "application/json", "text/plain"],
  [`${W}/addresses`, '{"refrence":"a"}', 400, "invalid_request", "refrence"],
  [`${W}/addresses`, '{"reference":7}', 400, "invalid_request", "reference"],
  [`${W}/addresses`, '{"reference":""}', 400, "invalid_request", "reference"],
  [`${W}/addresses`, `{"reference":"${"a".repeat(257)}"}`, 400, "invalid_request", "256"],
  [`${W}/addresses`, `{"reference":"a${"\u0301".repeat(5000)}"}`, 400, "invalid_request", "256"],
  [`${W}/addresses`, '{"reference":"a\\u0000"}', 400, "invalid_text", "NUL"],
  [`${W}/addresses`, '{"reference":"\\ud800"}', 400, "invalid_text", "surrogate"],
  [`${W}/addresses`, Buffer.from('{"reference":"é"}', "latin1"), 400, "invalid_text", "UTF-8"],
  [`${W}/addresses`, '{"kind":"cold"}', 400, "invalid_request", "key, forwarder"],
  [`${W}/addresses`, '{"metadata":[]}', 400, "invalid_request", "metadata"],
  [`${W}/addresses`, '{"metadata":{"\\udc00":1}}', 400, "invalid_text", "surrogate"],
  [`${W}/addresses`, '{"metadata":{"id":12345678901234567890}}', 400, "invalid_request", "as a string"],
  [`${W}/addresses`, `{"metadata":{"a":"${"é".repeat(4093)}"}}`, 400, "metadata_too_large", "8192"],
  [`${W}/addresses`, `{"metadata":${nested(10_000)}}`, 400, "body_too_deep", "nested"],
  [`${W}/sweeps`, '{"adress":"0x"}', 400, "invalid_request", "adress"],
  [`${W}/sweeps`, '{"address":""}', 400, "invalid_address", "40 hex"],
  [`${W}/rescan`, '{"fromBlock":1}', 400, "invalid_request", "toBlock"],
  [`${W}/rescan`, `{"hash":"${HASH}","fromBlock":1,"toBlock":2}`, 400, "invalid_request", "either"],
  [`${W}/rescan`, '{"fromBlock":2,"toBlock":1}', 400, "invalid_range", "fromBlock"],
  [`${W}/rescan`, '{"hash":"0x12"}', 400, "invalid_hash", "64 hex"],
  [`${W}/signing/message`, `{"message":"${"a".repeat(4097)}"}`, 400, "invalid_request", "4096"],
  [
    `${W}/signing/message`,
    `{"message":"a","metadata":{"a":"${"a".repeat(9000)}"}}`,
    400,
    "metadata_too_large",
    "8192",
  ],
  [
    `${W}/signing/typed-data`,
    `{"domain":{},"types":{},"message":${nested(10_000)}}`,
    400,
    "body_too_deep",
    "nested",
  ],
  [
    `${W}/signing/typed-data`,
    '{"domain":{},"types":{"A":7},"message":{}}',
    400,
    "invalid_request",
    "types.A",
  ],
  ["/v1/api-keys", '{"name":"n","scopes":["root"]}', 400, "invalid_request", "read, write, sign, admin"],
  ["/v1/api-keys", '{"name":"n","scopes":[]}', 400, "invalid_request", "scopes"],
  ["/v1/api-keys", '{"name":"\\u0000","scopes":["read"]}', 400, "invalid_text", "NUL"],
] as const;

const BAD_GETS = [
  ["/status/0x1234", 400, "invalid_hash", "64 hex"],
  [`/status/${HASH.slice(0, -1)}g`, 400, "invalid_hash", "64 hex"],
  [`/status/${"a".repeat(5000)}`, 400, "invalid_hash", "64 hex"],
  [`/status/${MISTYPED}`, 400, "invalid_address", "checksum"],
  [`/status/${MISTYPED.slice(0, -1)}`, 400, "invalid_address", "40 hex"],
  [`/status/${HASH}?address=0x12`, 400, "invalid_address", "40 hex"],
  [`/status/${HASH}?asset=ETH`, 400, "invalid_asset", "native"],
  [`/status/${HASH}?asset=native&asset=native`, 400, "invalid_request", "asset"],
  ["/status/%E0%A4", 400, "invalid_request", "percent-encoding"],
  ["/sign/hello", 400, "invalid_hex", "message"],
  [`/sign/${"00".repeat(4097)}`, 400, "invalid_hex", "4096"],
  [`/sign/${"00".repeat(10_000)}`, 431, "headers_too_large", "too large"],
  [`${W}/addresses/nobody`, 400, "invalid_address", "40 hex"],
  [`${W}/addresses?reference=%00`, 400, "invalid_text", "NUL"],
  [`${W}/deposits/%00`, 400, "invalid_text", "NUL"],
  [`${W}/deposits/nothing`, 404, "not_found", "deposit"],
  [`${W}/sweeps/nothing`, 404, "not_found", "sweep"],
  [`${W}/deposits?adress=0x`, 400, "invalid_request", "adress"],
  [`${W}/deposits?status=done`, 400, "invalid_request", "PENDING"],
  [`${W}/deposits?limit=0`, 400, "invalid_request", "limit"],
  [`${W}/deposits?limit=1001`, 400, "invalid_request", "1000"],
  [`${W}/deposits?limit=1.5`, 400, "invalid_request", "limit"],
  [`${W}/deposits?cursor=abc`, 400, "invalid_cursor", "nextCursor"],
  [`${W}/deposits?cursor=${"9".repeat(30)}`, 400, "invalid_cursor", "nextCursor"],
  ["/v1/wallets/other", 404, "route_not_found", "/docs"],
] as const;

test("each kind of bad input gets a 4xx that names the cause, and uses up no address", async () => {
  const { call, get, post } = await startApp();
  for (const [path, body, statusCode, code, word, type = JSON_TYPE] of BAD_POSTS) {
    const answer = await call("POST", path, {
      body,
      headers: { "content-type": type, "x-api-key": OPERATOR_KEY },
    });
    expect
      .soft(answer.body, `${path} ${body.slice(0, 60)}`)
      .toMatchObject({ statusCode, code, message: expect.stringContaining(word) });
  }
  for (const [path, statusCode, code, word] of BAD_GETS) {
    expect
      .soft((await get(path)).body, path.slice(0, 120))
      .toMatchObject({ statusCode, code, message: expect.stringContaining(word) });
  }
  expect((await post("/create", "01")).body).toBe(walletAt("0'/0/0").address);
});

test("no JSON value in any field gets a 500", async () => {
  const { post } = await startApp();
  const fields = {
    "/create": ["chainSigPubKey", "context"],
    [`${W}/addresses`]: ["reference", "metadata", "kind"],
    [`${W}/rescan`]: ["hash", "fromBlock", "toBlock"],
    [`${W}/signing/message`]: ["message", "reference", "metadata"],
    [`${W}/signing/typed-data`]: ["domain", "types", "message", "primaryType"],
    "/v1/api-keys": ["name", "scopes", "allowedIps"],
  };
  const value = fc.jsonValue({ maxDepth: 2, stringUnit: "binary" });
  for (const [path, names] of Object.entries(fields)) {
    const body = fc.record(Object.fromEntries(names.map((name) => [name, value])), { requiredKeys: [] });
    await fc.assert(
      fc.asyncProperty(body, async (json) => (await post(path, json)).status < 500),
      { seed: 1, numRuns: 40 },
    );
  }
});

test("bytes that are not HTTP get an error of the usual shape", async () => {
  const { app } = await startApp();
  const answer = await text(connect(app.server.address().port, "127.0.0.1").end("hello\r\n\r\n"));
  expect(JSON.parse(answer.split("\r\n\r\n")[1])).toMatchObject({ statusCode: 400, code: "invalid_request" });
});

test("the log names routes, and holds nothing that a caller sent, even when a request fails inside", async () => {
  const { call, get, post, store, logged } = await startApp();
  const sent = "c0ffee5ec2e7";
  await post("/create", { chainSigPubKey: sent }, { "idempotency-key": sent, authorization: sent });
  await call("POST", "/create", { body: `{${sent}`, headers: { "content-type": JSON_TYPE } });
  for (const path of [`/sign/${sent}`, `/sign/${sent}/more`, `/sign/${sent}%E0`, `${W}?${sent}`])
    await get(path);
  await store.write((db) => sql`drop table addresses`.execute(db));
  const { body } = await post("/create", { chainSigPubKey: sent });
  expect(body).toMatchObject({
    statusCode: 500,
    code: "internal_error",
    message: expect.not.stringContaining("addresses"),
  });
  expect(logged.join()).toMatch(/"route":"\/sign\/:message".*internal_error/s);
  for (const secret of [sent, OPERATOR_KEY]) expect(logged.join()).not.toContain(secret);
});

test("a SQLite database that cannot be written gives 503", async () => {
  const { post, store } = await startApp({ DATABASE_URL: await temporaryDatabase("sqlite") });
  await sql`pragma query_only = on`.execute(store.db);
  expect(await post("/create", "01")).toMatchObject({ status: 503, code: "database_unavailable" });
  await sql`pragma query_only = off`.execute(store.db);
  expect((await post("/create", "01")).body).toBe(walletAt("0'/0/0").address);
});

test.skipIf(!postgresUrl)(
  "a PostgreSQL outage gives 503 and tells nothing of the database, and then passes",
  async () => {
    const database = new URL(await temporaryDatabase("postgres"));
    const { hostname, port } = database;
    const sockets: Socket[] = [];
    const relay = createServer((client) => {
      const server = connect(Number(port || 5432), hostname);
      sockets.push(client, server);
      client
        .on("error", () => {})
        .pipe(server.on("error", () => {}))
        .pipe(client);
    }).listen(0, "127.0.0.1");
    onTestFinished(() => void relay.close());
    await once(relay, "listening");
    database.host = `127.0.0.1:${relay.address().port}`;
    const { get, post, createKey } = await startApp({ DATABASE_URL: database.href });
    const key = { "x-api-key": (await createKey(["read"])).key };

    relay.close();
    for (const socket of sockets) socket.destroy();
    for (const { body } of [await post("/create", "01"), await get(`/status/${HASH}`), await get(W, key)]) {
      expect(body).toMatchObject({ statusCode: 503, code: "database_unavailable" });
      expect(body.message).not.toContain(database.port);
    }
    expect([(await get("/readyz")).status, (await get("/healthz")).status]).toEqual([503, 200]);
    await once(relay.listen(Number(database.port), "127.0.0.1"), "listening");
    expect((await post("/create", "01")).body).toBe(walletAt("0'/0/0").address);
  },
);
