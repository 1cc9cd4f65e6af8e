import { expect, test } from "vitest";
import { startApp, W } from "../support/app.js";

const linesOf = (logged: string[], msg: string) =>
  logged.map((line) => JSON.parse(line)).filter((line) => line.msg === msg);

test("on every route, a field of the body that is sent in the query is refused, and nothing is done", async () => {
  const app = await startApp();
  const document = app.app.swagger();
  const tried: string[] = [];
  for (const [path, { post }] of Object.entries(document.paths)) {
    const { schema } = post?.requestBody?.content["application/json"] ?? {};
    const { properties = {} } = document.components.schemas[schema?.$ref?.split("/").at(-1)] ?? schema ?? {};
    for (const field of Object.keys(properties)) {
      const { status, body } = await app.post(`${path.replace(/\{\w+\}/g, "1".repeat(40))}?${field}=1`, {});
      expect([status, body.message], path).toEqual([
        400,
        `${field} belongs in the JSON body, and not in the query.`,
      ]);
      tried.push(`${path}?${field}`);
    }
  }
  expect(tried).toEqual(
    expect.arrayContaining([`${W}/sweeps?address`, `${W}/addresses?reference`, "/create?context"]),
  );
  expect((await app.get(`${W}/addresses`)).data).toEqual([]);
  // Caches and proxies add parameters of their own.
  expect((await app.post(`${W}/addresses?_=1`, {})).status).toBe(201);
});

test("every answer has a request id, which is the caller's own where that is plain, and its log line has it too", async () => {
  const app = await startApp();
  const idOf = async (path: string, given?: string) =>
    (await app.get(path, given ? { "x-request-id": given } : {})).headers.get("x-request-id");
  const ids = [
    await idOf("/healthz"),
    await idOf(W),
    await idOf("/healthz", 'a "b"'),
    await idOf("/healthz", "x".repeat(129)),
  ];
  for (const path of ["/nowhere", "/status/%zz"])
    ids.push((await fetch(app.url + path)).headers.get("x-request-id"));
  expect(ids).toEqual(ids.map(() => expect.stringMatching(/^[\da-f-]{36}$/)));
  expect(new Set(ids).size).toBe(ids.length);

  expect(await idOf(W, "order-17.retry:2")).toBe("order-17.retry:2");
  expect(linesOf(app.logged, "request refused").at(-1)).toMatchObject({
    requestId: "order-17.retry:2",
    route: W,
    statusCode: 401,
    client: "127.0.0.1",
  });
  expect(linesOf(app.logged, "request").map(({ requestId }) => requestId)).toContain(ids[0]);
});

test("a flood of refused requests takes at most 60 lines a minute", async () => {
  const app = await startApp();
  await Promise.all(Array.from({ length: 100 }, () => app.app.inject(W)));
  expect(linesOf(app.logged, "request refused")).toHaveLength(60);
});

test("the scope metrics opens /metrics alone, and read still opens it", async () => {
  const app = await startApp();
  const [metrics, read] = [await app.createKey(["metrics"]), await app.createKey(["read"])];
  const statusOf = async (path: string, { key }: { key: string }) =>
    (await app.get(path, { "x-api-key": key })).status;
  expect([
    await statusOf("/metrics", metrics),
    await statusOf("/metrics", read),
    await statusOf(W, metrics),
  ]).toEqual([200, 200, 403]);
});

test("a query that only repeats the body is accepted", async () => {
  const { post } = await startApp();
  expect((await post(`${W}/addresses?reference=c1`, { reference: "c1" })).status).toBe(201);
  expect((await post(`${W}/addresses?reference=c2`, { reference: "c3" })).status).toBe(400);
});
