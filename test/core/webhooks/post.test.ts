import { expect, test } from "vitest";
import { post } from "../../../src/core/webhooks/post.js";
import { startReceiver } from "../../support/receiver.js";

function postTo(url: string, timeoutMs = 60_000) {
  return post(
    { url: new URL(url), allowPrivate: true, headers: {}, body: "{}", timeoutMs },
    new AbortController(),
  );
}

test("an endpoint that stays silent times out", async () => {
  const receiver = await startReceiver(() => undefined);
  expect(await postTo(receiver.url, 50)).toEqual({ statusCode: null, error: "timeout" });
});

test("an answer that never ends is cut off, and its status counts", async () => {
  const receiver = await startReceiver((_, response) => {
    const pour = () => response.write(Buffer.alloc(65_536), (error) => error || setImmediate(pour));
    pour();
    return undefined;
  });
  expect(await postTo(receiver.url, 600_000)).toEqual({ statusCode: 200, error: null });
});

test("an answer that breaks off after its status still counts", async () => {
  const receiver = await startReceiver((_, response) => {
    response.socket?.end("HTTP/1.1 202 Accepted\r\ncontent-length: 100\r\n\r\nshort");
    return undefined;
  });
  expect(await postTo(receiver.url)).toEqual({ statusCode: 202, error: null });
});

test.each([
  ["nothing", "", "ECONNRESET"],
  ["something that is not HTTP", "hello\r\n", "HPE_INVALID_CONSTANT"],
  [
    "a switch of protocol",
    "HTTP/1.1 101 Switching\r\nconnection: upgrade\r\nupgrade: other\r\n\r\n",
    "no_answer",
  ],
])("an endpoint that answers with %s has not taken the event", async (_, bytes, error) => {
  const receiver = await startReceiver((_, response) => void response.socket?.end(bytes));
  expect(await postTo(receiver.url)).toEqual({ statusCode: null, error });
});

test("an https URL is never spoken to in the clear", async () => {
  const receiver = await startReceiver();
  expect(await postTo(receiver.url.replace("http:", "https:"))).toMatchObject({ statusCode: null });
  expect([receiver.connections, receiver.requests]).toEqual([1, []]);
});

test("a host name is connected to, and sent as the Host header", async () => {
  const receiver = await startReceiver();
  expect(await postTo(`http://localhost:${receiver.port}/`)).toEqual({ statusCode: 200, error: null });
  expect(receiver.requests[0]?.headers.host).toBe(`localhost:${receiver.port}`);
});
