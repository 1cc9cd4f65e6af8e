import type { AddressView } from "../../src/deposits/addresses/lookup.js";
import type { DepositView } from "../../src/deposits/credits/view.js";
import type { SweepView } from "../../src/deposits/sweeps/view.js";
import { answerChecker } from "./openapi.js";

export const W = "/v1/wallets/main";

let checker: ReturnType<typeof answerChecker> | undefined;

/** Calls a running service with the key, and checks every answer against the OpenAPI document. */
export function httpClient(url: string, apiKey: string | undefined, walletId = "main") {
  const W = `/v1/wallets/${walletId}`;

  async function request(method: string, path: string, body?: unknown, headers: Record<string, string> = {}) {
    const response = await fetch(url + path, {
      method,
      headers: {
        ...(apiKey && { "x-api-key": apiKey }),
        ...(body !== undefined && { "content-type": "application/json" }),
        ...headers,
      },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    const { status } = response;
    const [text, contentType] = [await response.text(), response.headers.get("content-type") ?? ""];
    if (!checker) {
      // A worker serves no document, and only routes that other tests check.
      const document = await fetch(`${url}/openapi.json`);
      if (document.ok) checker = answerChecker(await document.json());
    }
    // The document may be of a service with one chain, and a further wallet has the routes of `main`.
    checker?.(method, path.replace(W, "/v1/wallets/main"), { status, contentType, text });
    return { status, text, body: contentType.includes("json") ? JSON.parse(text) : text };
  }

  async function succeed(method: string, path: string, body?: unknown) {
    const answer = await request(method, path, body);
    if (answer.status >= 300) throw new Error(`${method} ${path} gave ${answer.status}: ${answer.text}`);
    return answer.body;
  }

  async function list<Item>(path: string, filter: Record<string, string> = {}) {
    const items: Item[] = [];
    for (let cursor = ""; ; ) {
      const query = new URLSearchParams({ limit: "1000", ...filter, ...(cursor && { cursor }) });
      const { data, meta } = await succeed("GET", `${path}?${query}`);
      items.push(...data);
      if (!meta.nextCursor || data.length === 0) return items;
      cursor = meta.nextCursor;
    }
  }

  return {
    /** Any answer, as `{status, text, body}`. */
    request,
    walletPath: W,
    /** The body of a 2xx answer; anything else throws. */
    get: (path: string) => succeed("GET", path),
    post: (path: string, body?: unknown) => succeed("POST", path, body),
    newAddress: async (options = {}): Promise<string> =>
      (await succeed("POST", `${W}/addresses`, options)).data.address,
    wallet: async () => (await succeed("GET", W)).data,
    addresses: () => list<AddressView>(`${W}/addresses`),
    deposits: (filter?: Record<string, string>) => list<DepositView>(`${W}/deposits`, filter),
    sweeps: (filter?: Record<string, string>) => list<SweepView>(`${W}/sweeps`, filter),
    events: (filter?: Record<string, string>) =>
      list<{ id: string; event: string; data: DepositView }>("/v1/events", filter),
  };
}
