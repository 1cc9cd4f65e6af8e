import { expect, test } from "vitest";
import { OPERATOR_KEY, startApp, W } from "../support/app.js";
import { startReceiver } from "../support/receiver.js";

const once = (key: string, apiKey = OPERATOR_KEY) => ({ "x-api-key": apiKey, "idempotency-key": key });

test("repeats that race, or come to another process, make one of each thing", async () => {
  const app = await startApp({ WEBHOOK_ALLOW_PRIVATE: "true" });
  const other = await startApp(app.env);
  const { address } = (await app.post(`${W}/addresses`, {})).data;
  const cases = [
    [`${W}/addresses`, { metadata: { order: 1 } }, `${W}/addresses`],
    [`${W}/salvages`, { address, token: `0x${"22".repeat(20)}` }, `${W}/salvages`],
    [`${W}/rescan`, { fromBlock: 1, toBlock: 2 }, `${W}/rescans`],
    [`${W}/signing/message`, { message: "hello", reference: "r1" }, "/v1/events"],
    ["/v1/webhooks", { url: (await startReceiver()).url }, "/v1/webhooks"],
    ["/v1/api-keys", { name: "shop", scopes: ["read"] }, "/v1/api-keys"],
  ] as const;
  for (const [path, body, list] of cases) {
    const before = (await app.get(list)).data.length;
    const answers = await Promise.all(
      [app, other, app, other].map(({ post }) => post(path, body, once("k"))),
    );
    const objects = answers.map(({ data: { key, hmacSecret, secret, warning, ...rest } }) => rest);
    expect(objects, path).toEqual(Array(4).fill(objects[0]));
    expect((await app.get(list)).data, path).toHaveLength(before + 1);
  }
});

test("another key, header or body is another request, and another order of fields is not", async () => {
  const app = await startApp();
  const make = async (body, headers) => (await app.post(`${W}/addresses`, body, headers)).data.address;
  const first = await make({ kind: "key", metadata: { a: 1, b: 2 } }, once("k"));
  expect(await make({ metadata: { b: 2, a: 1 }, kind: "key" }, once("k"))).toBe(first);
  const others = [
    await make({ kind: "key", metadata: { a: 1, b: 3 } }, once("k")),
    await make({ kind: "key", metadata: { a: 1, b: 2 } }, once("l")),
    await make({ kind: "key", metadata: { a: 1, b: 2 } }, once("k", (await app.createKey(["write"])).key)),
    await make({}, once("")),
    await make({}, once("")),
  ];
  expect(new Set([first, ...others]).size).toBe(6);

  const named = await make({ reference: "c1" }, once("k"));
  expect(await make({ reference: "c1" }, once("l"))).toBe(named);
});

test("a secret is shown once, stays in force, and is not stored with the result", async () => {
  const app = await startApp({ WEBHOOK_ALLOW_PRIVATE: "true" });
  async function twice(path: string, body: object) {
    return [await app.post(path, body, once("k")), await app.post(path, body, once("k"))];
  }
  const hooks = await twice("/v1/webhooks", { url: (await startReceiver()).url });
  const keys = await twice("/v1/api-keys", { name: "shop", scopes: ["read"] });
  const rotations = await twice(`/v1/api-keys/${keys[0].data.id}/rotate`, {});
  expect([...hooks, ...keys, ...rotations].map(({ status }) => status)).toEqual([
    201, 200, 201, 200, 200, 200,
  ]);
  const SECRET = /whsec_|dpk_|dph_/;
  for (const [first, repeat] of [hooks, keys, rotations]) {
    expect(JSON.stringify(first.body)).toMatch(SECRET);
    expect(JSON.stringify(repeat.body)).not.toMatch(SECRET);
  }
  expect((await app.get(W, { "x-api-key": rotations[0].data.key })).status).toBe(200);
  const stored = await app.store.db.selectFrom("request_results").selectAll().execute();
  expect(stored).toHaveLength(3);
  expect(JSON.stringify(stored)).not.toMatch(SECRET);
});

test("a refused request is not remembered", async () => {
  const app = await startApp({ WEBHOOK_ALLOW_PRIVATE: "true" });
  const { url } = await startReceiver();
  const added = await Promise.all(Array.from({ length: 20 }, () => app.post("/v1/webhooks", { url })));
  expect((await app.post("/v1/webhooks", { url }, once("k"))).code).toBe("too_many_webhooks");
  await app.call("DELETE", `/v1/webhooks/${added[0].data.id}`);
  expect((await app.post("/v1/webhooks", { url }, once("k"))).status).toBe(201);
});

test("a repeat gets the signature that was recorded, even from a process with another signer", async () => {
  const app = await startApp();
  const other = await startApp({ ...app.env, SIGNING_KEY: `0x${"33".repeat(32)}` });
  const sign = async ({ post }, key: string) =>
    (await post(`${W}/signing/message`, { message: "hello" }, once(key))).data;
  const first = await sign(app, "k");
  expect(await sign(other, "k")).toEqual(first);
  expect((await sign(other, "l")).hash).not.toBe(first.hash);
});
