import { expect, test } from "vitest";
import { IntegratorClient, WalletClient } from "../../src/client/index.js";
import { startReceiver } from "../support/receiver.js";

/** Gives each answer in turn, and the last one from then on. `0` resets the connection. */
async function serverSaying(...answers: [number, unknown?][]) {
  const server = await startReceiver((_, response) => {
    const [status, body] = (answers.length > 1 ? answers.shift() : answers[0]) ?? [0];
    if (status === 0) response.destroy();
    else
      response
        .writeHead(status, { location: "/moved", ...(body === "later" && { "retry-after": 3600 }) })
        .end(JSON.stringify(body));
    return undefined;
  });
  return { ...server, wallet: new WalletClient({ url: server.url }) };
}

const status = (outHash: string, outConfirmations: number) => ({
  outHash,
  incConfirmations: 9,
  outConfirmations,
});

test("waitForSweep waits through outages and repricing, until the confirmations are there", async () => {
  const { wallet } = await serverSaying(
    [200, status("", 0)],
    [0],
    [502, "<html>"],
    [429],
    [200, status("0xa", 0)],
    [200, status("0xb", 1)],
    [200, status("0xb", 2)],
  );
  const seen: string[] = [];
  const options = { confirmations: 2, intervalMs: 1, onStatus: ({ outHash }) => seen.push(outHash) };
  expect(await wallet.waitForSweep("0x1", options)).toEqual(status("0xb", 2));
  expect(seen).toEqual(["", "0xa", "0xb", "0xb"]);
});

test("waitForSweep ends at a refusal that waiting cannot mend", async () => {
  const { wallet } = await serverSaying([409, { code: "ambiguous_transaction", message: "Pick one." }]);
  await expect(wallet.waitForSweep("0x1")).rejects.toMatchObject({
    statusCode: 409,
    code: "ambiguous_transaction",
    message: "Pick one.",
  });
});

test("waitForSweep heeds Retry-After, and times out with the last failure as the cause", async () => {
  const { wallet, requests } = await serverSaying([429, "later"]);
  await expect(wallet.waitForSweep("0x1", { intervalMs: 1, timeoutMs: 200 })).rejects.toMatchObject({
    message: expect.stringContaining("not confirmed within 200 ms"),
    cause: { statusCode: 429, retryAfterSeconds: 3600 },
  });
  expect(requests.length).toBeLessThanOrEqual(3);
});

test("waitForSweep stops when its signal aborts", async () => {
  const { wallet } = await serverSaying([200, status("", 0)]);
  const controller = new AbortController();
  const onStatus = () => setImmediate(() => controller.abort(new Error("closed")));
  await expect(
    wallet.waitForSweep("0x1", { intervalMs: 600_000, signal: controller.signal, onStatus }),
  ).rejects.toThrow("closed");
});

test("waitForSweep's signal also ends a request that is under way", async () => {
  const controller = new AbortController();
  const { url } = await startReceiver(() => void controller.abort(new Error("closed")));
  const wallet = new WalletClient({ url, timeoutMs: 600_000 });
  await expect(wallet.waitForSweep("0x1", { signal: controller.signal })).rejects.toThrow("closed");
});

test("a redirect is an error, so the key goes nowhere else", async () => {
  const { url, requests } = await serverSaying([307]);
  await expect(new IntegratorClient({ url, apiKey: "key" }).wallet()).rejects.toMatchObject({
    statusCode: 307,
    code: "unexpected_answer",
  });
  expect(requests.map(({ path }) => path)).toEqual(["/hook/v1/wallets/main"]);
});

test("a request that gets no answer times out", async () => {
  const { url } = await startReceiver(() => undefined);
  await expect(new WalletClient({ url, timeoutMs: 20 }).status("0x1")).rejects.toMatchObject({
    name: "TimeoutError",
  });
});

test("a client without a url says so when it is made", () => {
  for (const Client of [IntegratorClient, WalletClient])
    for (const options of [undefined, {}, { url: undefined }])
      expect(() => new Client(options)).toThrow(/needs the service's url/);
});

test("a null asset asks for the native coin, and not for every asset", async () => {
  const asked: string[] = [];
  async function fetch(url: string) {
    asked.push(new URL(url).search);
    return Response.json({ data: [], meta: { nextCursor: null } });
  }
  const options = { url: "http://127.0.0.1:1", fetch };
  await new IntegratorClient(options).deposits({ asset: null, cursor: null }).page();
  await new IntegratorClient(options).sweeps({ asset: null }).page();
  await new WalletClient(options).status("0x", { asset: null });
  expect(asked).toEqual(Array(3).fill("?asset=native"));
});
