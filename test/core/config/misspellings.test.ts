import { expect, test } from "vitest";
import { load } from "../../support/settings.js";

test.each([
  ["AUTOSWEEP", "AUTO_SWEEP"],
  ["auto_sweep", "AUTO_SWEEP"],
  ["AUTO-SWEEP", "AUTO_SWEEP"],
  ["CONFIRMATION", "CONFIRMATIONS"],
  ["WEBHOKO_URL", "WEBHOOK_URL"],
  ["DATABASE_URI", "DATABASE_URL"],
  ["API_KEY_FLIE", "API_KEY_FILE"],
  ["MAX_FEE_WEI", "MAX_FEE_GWEI"],
])("%s is taken for a misspelt %s", (typed, meant) => {
  expect(load({ [typed]: "a value" }).warnings).toEqual([
    `${typed} is not a setting, and is ignored. Did you mean ${meant}?`,
  ]);
});

test("one in .env is named with its line, and one of a further chain with that chain's setting", () => {
  const base = {
    CHAINS: "base",
    BASE_RPC_URL: "http://127.0.0.1:1",
    BASE_POOL_ADDRESS: `0x${"2".repeat(40)}`,
  };
  expect(load(base, { ".env": "PORT=1\nBASE_AUTOSWEEP=false" }).warnings).toEqual([
    "BASE_AUTOSWEEP (.env line 2) is not a setting, and is ignored. Did you mean BASE_AUTO_SWEEP?",
  ]);
});

test("other programs' variables, empty ones and real settings get no warning", () => {
  const others = [
    "HOME",
    "PATH",
    "HOSTNAME",
    "POST",
    "NODE_ENV",
    "PGPASSWORD",
    "ETH_RPC_URL",
    "OLD_AUTH_SECRET",
    "TERM",
  ];
  const env = Object.fromEntries(others.map((name) => [name, "1"]));
  expect(load({ ...env, AUTOSWEEP: "", AUTO_SWEEP: "false" }).warnings).toEqual([]);
});
