import { getBytes, verifyMessage } from "ethers";
import { expect, test } from "vitest";
import { OPERATOR_KEY, startApp, W, walletAt } from "../../support/app.js";

const TEXT = { "content-type": "text/plain" };

test("/create gives a new address each time, and signs the key as text even when it looks like hex", async () => {
  const { post } = await startApp();
  for (const [index, chainSigPubKey] of ["3yZe7d", "3yZe7d", "0xdeadbeef", "~".repeat(1024)].entries()) {
    const { body } = await post("/create", { chainSigPubKey }, {});
    expect(body.address).toBe(walletAt(`0'/0/${index}`).address);
    expect(verifyMessage(chainSigPubKey, body.signature)).toBe(body.address);
  }
});

test("an idempotency key repeats the answer for the same wallet key only, in another process too", async () => {
  const first = await startApp();
  const second = await startApp(first.env);
  const once = { "idempotency-key": "order-1" };
  const { body } = await first.post("/create", { chainSigPubKey: "alice" }, once);
  expect((await second.post("/create", { chainSigPubKey: "alice" }, once)).body).toEqual(body);
  const others = [
    await first.post("/create", { chainSigPubKey: "bob" }, once),
    await first.post("/create", { chainSigPubKey: "lice" }, { "idempotency-key": "order-1a" }),
    await first.post("/create", { chainSigPubKey: "alice" }, { "idempotency-key": "" }),
    await first.post("/create", { chainSigPubKey: "alice" }, { "idempotency-key": "" }),
  ];
  expect(new Set([body.address, ...others.map((other) => other.body.address)]).size).toBe(5);
});

test("a context is the same bytes in every form, and is no /v1 reference", async () => {
  const { call, post } = await startApp();
  const answers = [
    await call("POST", "/create", { body: "0xABCD\n", headers: TEXT }),
    await post("/create", "abcd", {}),
    await post("/create", { context: "0XAbCd" }, {}),
  ];
  for (const { body, headers } of answers) {
    expect(body).toBe(walletAt("0'/0/0").address);
    expect(headers.get("content-type")).toMatch(/^text\/plain/);
  }
  expect((await post("/create", "00abcd")).body).toBe(walletAt("0'/0/1").address);
  expect((await post(`${W}/addresses`, { reference: "abcd" })).status).toBe(201);
  expect((await post("/create", "ff".repeat(512))).status).toBe(200);
});

test("/status is empty for an unknown hash and an unpaid address, in any hex form", async () => {
  const { get, post } = await startApp();
  const { body: address } = await post("/create", "01");
  for (const hash of [`0x${"ab".repeat(32)}`, "AB".repeat(32)]) {
    expect((await get(`/status/${hash}`, {})).body).toEqual({
      outHash: "",
      incConfirmations: 0,
      outConfirmations: 0,
    });
  }
  for (const form of [address, address.toLowerCase(), address.slice(2).toUpperCase()]) {
    expect((await get(`/status/${form}`, {})).body).toEqual({ confirmations: 0, transaction: "" });
  }
  expect(await get(`/status/0x${"22".repeat(20)}`, {})).toMatchObject({
    status: 404,
    code: "address_not_found",
  });
});

test("asking about one of our addresses notes it for a balance check, and asking about another notes nothing", async () => {
  const { get, post, store, inquiries } = await startApp();
  const ours = [];
  for (const context of ["01", "02", "03", "04"])
    ours.push((await post("/create", context)).body.toLowerCase());
  for (const [a, b, c, d] of [ours, Array(4).fill(`0x${"22".repeat(20)}`)]) {
    await get(`/status/${a}`);
    await get(`/status/${"ab".repeat(32)}?address=${b}`);
    await get(`${W}/addresses/${c}`);
    await get(`${W}/deposits?address=${d}`);
  }
  await inquiries.flush();
  const noted = await store.db.selectFrom("inquiries").select("address").execute();
  expect(noted.map(({ address }) => address).sort()).toEqual(ours.sort());
});

test("/sign signs bytes with the service's own signer", async () => {
  const { get } = await startApp();
  for (const hex of ["0xC0FFEE", "ab".repeat(4096)]) {
    const { body } = await get(`/sign/${hex}`);
    expect(verifyMessage(getBytes(hex.replace(/^(0x)?/, "0x")), body)).toBe(walletAt("2'/0/0").address);
  }
});

test("WALLET_API=key asks for write to create and read for a status", async () => {
  const { get, post, createKey } = await startApp({ WALLET_API: "key" });
  const reader = { "x-api-key": (await createKey(["read"])).key };
  const writer = { "x-api-key": (await createKey(["write"])).key };
  const statuses = [];
  for (const headers of [{}, reader, writer]) {
    statuses.push([
      (await post("/create", "01", headers)).status,
      (await get(`/status/${"ab".repeat(32)}`, headers)).status,
    ]);
  }
  expect(statuses).toEqual([
    [401, 401],
    [403, 200],
    [200, 403],
  ]);
});

test("only listed origins may call from a browser, and only the wallet API", async () => {
  const origin = "https://wallet.example";
  const { url, get, post } = await startApp({ CORS_ORIGINS: origin, WALLET_API: "key" });
  const allowed = ({ headers }) => headers.get("access-control-allow-origin");
  for (const path of ["/create", "/status/00"]) {
    const preflight = await fetch(url + path, { method: "OPTIONS", headers: { origin } });
    expect([preflight.status, allowed(preflight)]).toEqual([204, origin]);
    expect(preflight.headers.get("access-control-allow-headers")).toContain("idempotency-key");
  }
  const key = { "x-api-key": OPERATOR_KEY };
  expect(allowed(await post("/create", "01", { origin, ...key }))).toBe(origin);
  expect(allowed(await post("/create", "01", { origin })), "a refusal can be read too").toBe(origin);
  expect(allowed(await post("/create", "01", { origin: `${origin}.test`, ...key }))).toBeNull();
  expect(allowed(await get(W, { origin, ...key }))).toBeNull();
});

test("/readyz gives the reasons why it is not ready, while /healthz stays 200", async () => {
  const { get, store } = await startApp();
  expect((await get("/readyz", {})).body).toEqual({ ready: true, reasons: [] });
  await store.write((db) => db.updateTable("progress").set({ head_number: 5000 }).execute());
  const { status, body } = await get("/readyz", {});
  expect([status, body.code, body.reasons]).toEqual([
    503,
    "not_ready",
    [expect.stringContaining("far behind")],
  ]);
  expect((await get("/healthz", {})).status).toBe(200);
});

test("a worker serves its health, and no API", async () => {
  const { get, post } = await startApp({}, "worker");
  expect((await get("/readyz")).status).toBe(200);
  expect((await post("/create", "01")).code).toBe("route_not_found");
  expect((await get(W)).code).toBe("route_not_found");
});

test("a watch-only process hands out addresses, and refuses what needs a key without using one up", async () => {
  const xpub = walletAt("0'").neuter().extendedKey;
  const { get, post } = await startApp({ MASTER_KEY: xpub, AUTH_SECRET: "a secret for watch-only" });
  const refused = [await post("/create", { chainSigPubKey: "alice" }), await get("/sign/01")];
  const { data } = await post(`${W}/addresses`, {});
  expect(data.address).toBe(walletAt("0'/0/0").address);
  expect((await post("/create", "01")).body).toBe(walletAt("0'/0/1").address);
  for (const path of [W, `${W}/addresses/${data.address}`]) {
    refused.push(await post(`${path}/signing/message`, { message: "hello" }));
    refused.push(await post(`${path}/signing/typed-data`, { domain: {}, types: {}, message: {} }));
  }
  for (const { status, body } of refused) {
    expect([status, body.code, body.message]).toEqual([
      409,
      "watch_only",
      expect.stringContaining("watch-only"),
    ]);
  }
  expect((await get(W)).data).toMatchObject({
    xpub,
    signer: null,
    gasTank: { address: null, balance: null },
  });
});
