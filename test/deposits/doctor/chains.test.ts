import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { callsPerSecond } from "../../../src/deposits/doctor/call-rate.js";
import { CHAINS, checkChain } from "../../../src/deposits/doctor/chains.js";
import { startChain } from "../../support/chain.js";
import { runCommand } from "../../support/command.js";
import { diagnose } from "../../support/operator.js";
import { type Env, settingsFor } from "../../support/service.js";
import { load } from "../../support/settings.js";

const page = readFileSync(new URL("../../../docs/chains.md", import.meta.url), "utf8");
const TOKENS = `0x${"11".repeat(20)}:1`;

/** The rows of the page's table that has `column`, each by its headings. */
function tableWith(column: string): Record<string, string>[] {
  const tables = (page.match(/(^\|.*\n)+/gm) ?? []).map((table) =>
    table
      .trim()
      .split("\n")
      .map((row) =>
        row
          .split("|")
          .slice(1, -1)
          .map((cell) => cell.trim().replaceAll("`", "")),
      ),
  );
  const [headings = [], , ...rows] = tables.find(([first]) => first?.includes(column)) ?? [];
  return rows.map((row) => Object.fromEntries(row.map((cell, position) => [headings[position], cell])));
}

const RECOMMENDED = tableWith("Id").map(({ Chain: name = "", Id, RPC_RATE_LIMIT = "", ...env }) => ({
  name,
  id: Number(Id),
  env: { ...env, RPC_RATE_LIMIT: RPC_RATE_LIMIT.replace(" or more", "") },
}));

/** The columns of the page's table of costs. */
const CONFIGURATIONS: Record<string, Env> = {
  "Coin only": {},
  Tokens: { TOKENS },
  "Coin only, no traces": { TRACES: "false" },
  "One token, no traces": { TOKENS, TRACES: "false" },
};

function warnings(chainId: number, env: Env): string[] {
  return checkChain(chainId, load(env).settings)
    .filter(({ status }) => status !== "ok")
    .map(({ status, detail, mend }) => `${status} ${detail} | ${mend}`);
}

function recommendedFor(chainId: number): Env {
  const name = CHAINS.find(({ ids }) => ids.includes(chainId))?.name;
  return RECOMMENDED.find((row) => row.name === name)?.env ?? {};
}

test("the page has settings for each chain that doctor knows", () => {
  expect(RECOMMENDED.map(({ name, id }) => [name, id])).toEqual(
    CHAINS.map(({ name, ids }) => [name, ids[0]]),
  );
});

test.each(CHAINS)(
  "the page's settings for $name draw no warning, and cost what it says",
  ({ name, ids, blockSeconds }) => {
    const costs = tableWith("Coin only").find(({ Chain }) => Chain === name);
    for (const id of ids) {
      for (const [column, changes] of Object.entries(CONFIGURATIONS)) {
        const env = { ...recommendedFor(id), ...changes };
        expect(warnings(id, env)).toEqual([]);
        const rate = callsPerSecond(load(env).settings, blockSeconds);
        const daily = Math.round(rate * 86.4) * 1000;
        expect(costs?.[column]).toBe(`${daily.toLocaleString("en")} (${rate.toFixed(1)})`);
      }
    }
  },
);

test("the defaults draw no warning on Ethereum, and an unknown chain draws none at all", () => {
  expect(warnings(1, {})).toEqual([]);
  expect(warnings(1, { TOKENS })).toEqual([]);
  expect(checkChain(31337, load({ CONFIRMATIONS: "1", RPC_RATE_LIMIT: "1" }).settings)).toEqual([]);
});

test.each<[number, string, string, string, RegExp]>([
  [1, "CONFIRMATIONS", "2", "3", /about 24 s on Ethereum.*CONFIRMATIONS=finalized/],
  [8453, "CONFIRMATIONS", "59", "60", /about 118 s on Base.*CONFIRMATIONS=safe.*at least 60/],
  [421614, "CONFIRMATIONS", "12", "480", /about 3 s on Arbitrum/],
  [137, "CONFIRMATIONS", "157", "160", /on Polygon.*CONFIRMATIONS=finalized/],
  [137, "MAX_FEE_GWEI", "24.9", "25", /below the 25 gwei minimum of Polygon/],
  [56, "MAX_FEE_GWEI", "0.04", "0.05", /below the 0.05 gwei minimum of BSC/],
  [56, "BUMP_AFTER_BLOCKS", "11", "12", /on BSC.*BUMP_AFTER_BLOCKS=67/],
  [1, "MAX_HEAD_AGE_SECONDS", "39", "40", /at least 40/],
  [42161, "RPC_RATE_LIMIT", "14", "15", /below the 15 calls a second/],
  [137, "TOKENS", `0x${"1010".padStart(40, "0")}:1`, TOKENS, /0x0+1010, which is the native coin/],
])("on chain %i, %s=%s draws a warning and %s does not", (id, name, unsuited, suited, pattern) => {
  expect(warnings(id, { ...recommendedFor(id), [name]: unsuited })).toEqual([expect.stringMatching(pattern)]);
  expect(warnings(id, { ...recommendedFor(id), [name]: suited })).toEqual([]);
});

test("forwarders need receipts, as tokens do", () => {
  const env = { ...recommendedFor(42161), RPC_RATE_LIMIT: "19", ADDRESS_KIND: "forwarder" };
  expect(warnings(42161, env)).toEqual([expect.stringContaining("below the 20 calls")]);
});

test("doctor takes the chain from the node, and a warning does not fail it", async () => {
  const chain = await startChain(["--chain-id", "137"]);
  await chain.mine();
  const env = await settingsFor(chain, { CONFIRMATIONS: undefined });
  const { code, stdout } = await runCommand(["doctor"], { env });
  expect(stdout.match(/^WARN +chain: \S+/gm)).toEqual([
    "WARN  chain: CONFIRMATIONS=12",
    "WARN  chain: BUMP_AFTER_BLOCKS=3",
  ]);
  expect(code).toBe(0);

  const { checks } = await diagnose({ ...env, ...recommendedFor(137), RPC_RATE_LIMIT: undefined });
  expect(checks.filter(({ check, status }) => status !== "ok" && check !== "curve")).toEqual([]);
  expect(checks).toContainEqual({
    check: "chain",
    status: "ok",
    detail: "the settings suit Polygon",
    mend: null,
  });
});
