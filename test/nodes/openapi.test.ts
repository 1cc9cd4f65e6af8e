import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { createConfig, lintFromString } from "@redocly/openapi-core";
import openapiTS, { astToString } from "openapi-typescript";
import { expect, onTestFinished, test } from "vitest";
import { startBoth, twoChains } from "../deposits/wallets/two-chains.js";
import { mineUntilSwept, startWorld } from "../support/driving.js";
import { startReceiver, WEBHOOK_SECRET } from "../support/receiver.js";
import { waitFor } from "../support/wait.js";

const SHOP = `
import createClient from "openapi-fetch";
import type { paths, webhooks } from "./api.js";

type Confirmed = webhooks["deposit.success"]["post"]["requestBody"]["content"]["application/json"];

export function shop(baseUrl: string, key: string) {
  const api = createClient<paths>({ baseUrl, headers: { "x-api-key": key } });
  return {
    async addressOf(reference: string): Promise<string> {
      const { data, error } = await api.POST("/v1/wallets/main/addresses", { body: { reference } });
      if (error) throw new Error(error.code);
      return data.data.address;
    },
    async balanceOf(reference: string): Promise<bigint> {
      const query = { reference, status: "SUCCESS" } as const;
      const { data } = await api.GET("/v1/wallets/main/deposits", { params: { query } });
      return (data?.data ?? []).reduce((total, deposit) => total + BigInt(deposit.amountRaw), 0n);
    },
    sweepAll: () => api.POST("/v1/wallets/main/sweeps"),
    credit: ({ data }: Confirmed): [string | null, bigint] => [data.reference, BigInt(data.amountRaw)],
    // @ts-expect-error The types are not so loose that a wrong status passes.
    mistyped: () => api.GET("/v1/wallets/main/deposits", { params: { query: { status: "DONE" } } }),
  };
}
`;

test("a client that openapi-typescript generates compiles, and credits a deposit", async () => {
  const receiver = await startReceiver();
  const { chain, env, service } = await startWorld({ WEBHOOK_URL: receiver.url, WEBHOOK_SECRET });
  // Here it finds openapi-fetch, and no tool of the project looks.
  const folder = mkdtempSync(fileURLToPath(new URL("node_modules/.generated-", import.meta.url)));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "api.d.ts"), astToString(await openapiTS(await service.get("/openapi.json"))));
  writeFileSync(join(folder, "shop.ts"), SHOP);
  writeFileSync(join(folder, "package.json"), '{"type":"module"}');
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  const flags = ["--strict", "--module", "nodenext", "--target", "es2022", "--types", "node"];
  execFileSync(process.execPath, [tsc, ...flags, "shop.ts"], { cwd: folder, stdio: "inherit" });

  const shop = (await import(pathToFileURL(join(folder, "shop.js")).href)).shop(service.url, env.API_KEY);
  await chain.pay(await shop.addressOf("customer-42"), 10n ** 18n);
  expect(await shop.balanceOf("customer-42")).toBe(0n);
  await mineUntilSwept(chain, service, 1);
  expect(await shop.balanceOf("customer-42")).toBe(10n ** 18n);
  expect((await shop.sweepAll()).response.status).toBe(202);
  const confirmed = await waitFor(() => receiver.taken().find(({ event }) => event === "deposit.success"));
  expect(shop.credit(confirmed)).toEqual(["customer-42", 10n ** 18n]);
});

test("Redocly's strict rules find nothing in the document, with two chains and the modules on", async () => {
  const { service } = await startBoth((await twoChains({ MODULES: "tron,solana" })).env);
  const config = await createConfig({ extends: ["recommended-strict"] });
  async function lint(document: object) {
    const problems = await lintFromString({ source: JSON.stringify(document), config });
    return problems.map(
      ({ ruleId, message, location }) => `${ruleId} at ${location[0]?.pointer}: ${message}`,
    );
  }
  const document = await service.get("/openapi.json");
  expect(await lint(document)).toEqual([]);
  delete document.paths["/create"].post.operationId;
  expect(await lint(document)).toEqual([expect.stringContaining("operation-operationId")]);
});
