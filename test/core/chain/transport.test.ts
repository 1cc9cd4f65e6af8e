import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { BadAnswer, NodeFault, NodeTimeout } from "../../../src/core/chain/errors.js";
import { httpTransport } from "../../../src/core/chain/transport.js";
import { Failure, fail, startProxy } from "../../support/fault-proxy.js";
import { waitFor } from "../../support/wait.js";

const GZIP = { "content-encoding": "gzip" };

async function nodeThat(respond: Failure["respond"]) {
  return startProxy({ url: "never asked" }, [fail(new Failure("as the test wishes", respond))]);
}

const ask = ({ url }: { url: string }, timeoutMs = 60_000, stop?: AbortSignal) =>
  httpTransport(url, stop)("eth_chainId", [], timeoutMs);

test("a compressed answer is read", async () => {
  const node = await nodeThat((response, id) =>
    response.writeHead(200, GZIP).end(gzipSync(JSON.stringify({ id, result: "0x1" }))),
  );
  expect(await ask(node)).toBe("0x1");
});

test("an answer that is broken off, corrupt or meant for another call is a fault of the node", async () => {
  const brokenOff = await nodeThat((response) => response.write("{", () => response.destroy()));
  await expect(ask(brokenOff)).rejects.toThrow(NodeFault);
  const corrupt = await nodeThat((response) => response.writeHead(200, GZIP).end("not gzip"));
  await expect(ask(corrupt)).rejects.toThrow(NodeFault);
  const stray = await nodeThat((response) => response.end(JSON.stringify({ id: "other", result: "0x1" })));
  await expect(ask(stray)).rejects.toThrow(BadAnswer);
});

test("a node's error is passed on without the host and key of its URL", async () => {
  const node = await nodeThat((response, id) =>
    response.end(JSON.stringify({ id, error: { code: -32000, message: "127.0.0.1 does not know my-key" } })),
  );
  await expect(ask({ url: `${node.url}/my-key` })).rejects.toThrow("[secret] does not know [secret]");
});

test("a redirect is not followed, since the URL holds the provider's key", async () => {
  const node = await nodeThat((response) => response.writeHead(307, { location: "/elsewhere" }).end());
  await expect(ask(node)).rejects.toThrow("HTTP 307");
  expect(node.count()).toBe(1);
});

test.each([{}, GZIP])(
  "an answer that stalls half way is cut off by the time-out or a stop (%j)",
  async (headers) => {
    const node = await nodeThat((response) =>
      response.writeHead(200, headers).write(gzipSync("{").subarray(0, 5)),
    );
    const stopping = new AbortController();
    const stopped = expect(ask(node, 60_000, stopping.signal)).rejects.toThrow("stopping");
    await expect(ask(node, 200)).rejects.toThrow(NodeTimeout);
    await waitFor(() => node.count() > 0);
    stopping.abort();
    await stopped;
  },
);
