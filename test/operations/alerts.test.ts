import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { explainReason } from "../../src/deposits/sweeps/reasons.js";
import { startWorld } from "../support/driving.js";
import { walletOf } from "../support/service.js";
import { waitFor } from "../support/wait.js";

const rules = readFileSync(new URL("../../deploy/alerts.yml", import.meta.url), "utf8");

test("each metric and reason that the alert rules name exists, and a sound service shows as ready", async () => {
  const { chain, env, service } = await startWorld();
  await chain.pay(walletOf(env, "gas-tank").address, 15n * 10n ** 17n);
  const scrape = await waitFor(async () => {
    const text: string = await service.get("/metrics");
    return text.includes('\ndeposit_proxy_account_balance{account="gas_tank"} 1.5\n') ? text : undefined;
  });
  expect(scrape).toContain("\ndeposit_proxy_ready 1\n");

  const names = [...new Set(rules.match(/deposit_proxy_\w+/g))];
  expect(names.length).toBeGreaterThan(5);
  expect(names.filter((name) => !scrape.includes(`# TYPE ${name} `))).toEqual([]);
  const reasons = /reason=~"(.+?)"/.exec(rules)?.[1].split("|") ?? ["none"];
  expect(reasons.filter((reason) => explainReason(reason) === reason)).toEqual([]);
});
