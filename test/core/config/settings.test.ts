import { join } from "node:path";
import { inspect } from "node:util";
import { describe, expect, it } from "vitest";
import { loadAuditEnvironment, loadDatabaseUrl, loadKeyring } from "../../../src/core/environment.js";
import { folderWith, load, problemsOf, required, variablesRead } from "../../support/settings.js";
import { earlierPool, mnemonic, pool, root, xpub } from "../../support/wallet.js";

const gasTank = root.derivePath("44'/60'/1'/0/0").address;
const webhookSecret = `whsec_${Buffer.alloc(24, 7).toString("base64")}`;
const longSecret = "correct-horse-battery-staple";

describe("values", () => {
  it("retries webhooks for over three days by default, from 5 s", () => {
    const delays = load({}).settings.webhookRetrySeconds;
    expect(delays[0]).toBe(5);
    expect(delays.reduce((total, delay) => total + delay)).toBeGreaterThan(3 * 86_400);
  });

  it.each([
    [{ PORT: "0" }, { port: 0 }],
    [
      { PORT: "", HOST: "  " },
      { port: 3000, host: "127.0.0.1" },
    ],
    [
      { PORT: ' "80" ', HOST: "[::1]" },
      { port: 80, host: "::1" },
    ],
    [
      { CONFIRMATIONS: "Finalized", AUTO_SWEEP: "FALSE" },
      { confirmations: "finalized", autoSweep: false },
    ],
    [
      { MAX_FEE_GWEI: "0.000000001", MAX_FEE_PERCENT: "0.07" },
      { maxFeeWei: 1n, maxFeePercent: 0.07 },
    ],
    [{}, { startIndex: undefined }],
    [{ START_INDEX: "0" }, { startIndex: 0 }],
    [{ POOL_ADDRESS: pool.toUpperCase() }, { pool: pool.toLowerCase() }],
    [{ GAS_TANK_ADDRESS: gasTank }, { gasTankAddress: gasTank.toLowerCase() }],
    [
      { TOKENS: ` ${earlierPool} : 0.5 ,` },
      { tokens: [{ address: earlierPool.toLowerCase(), minimum: "0.5" }] },
    ],
    [{ CORS_ORIGINS: "https://Wallet.example/, *" }, { corsOrigins: ["https://wallet.example", "*"] }],
    [{ TRUST_PROXY: "10.0.0.0/8,::1,loopback" }, { trustProxy: ["10.0.0.0/8", "::1", "loopback"] }],
  ])("reads %o", (changes, expected) => {
    expect(load(changes).settings).toMatchObject(expected);
  });

  it.each([
    ["PORT", "65536", /0 to 65535/],
    ["PORT", "1e3", /digits/],
    ["HOST", "localhost:3000", /no port/],
    ["CONFIRMATIONS", "0", /from 1/],
    ["CONFIRMATIONS", "latest", /safe or finalized/],
    ["AUTO_SWEEP", "flase", /true or false/],
    ["MAX_FEE_GWEI", "1,5", /after a point/],
    ["MAX_FEE_PERCENT", "0", /above 0/],
    ["MAX_FEE_PERCENT", "1.005", /2 decimals/],
    ["START_INDEX", "2147483648", /2147483647/],
    ["POOL_ADDRESS", pool.replace("aA", "AA"), /checksum/],
    ["POOL_ADDRESS", `0x${"0".repeat(40)}`, /zero address/],
    ["POOL_ADDRESS", gasTank, /is the gas tank/],
    ["GAS_TANK_ADDRESS", earlierPool, /not the gas tank of this MASTER_KEY/],
    ["TOKENS", earlierPool, /0xToken:minimum/],
    ["TOKENS", `${earlierPool}:1,5`, /item 2/],
    ["TOKENS", `${earlierPool}:1,${earlierPool.toLowerCase()}:2`, /twice/],
    ["RPC_URL", "http://node.example,wss://node.example", /item 2 .* https:/],
    ["DATABASE_URL", "mysql://db.example/deposits", /postgres:/],
    ["DATABASE_URL", "postgres://user:pa/ss@db.example/deposits", /Percent-encode/],
    ["DATABASE_URL", ":memory:", /SQLite file/],
    ["API_KEY", "x".repeat(23), /24/],
    ["AUTH_SECRET", "short", /16/],
    ["SIGNING_KEY", "0".repeat(64), /private key/],
    ["TRUST_PROXY", "true", /IP address/],
    ["CORS_ORIGINS", "https://wallet.example/app", /no path/],
  ])("refuses %s=%s", (name, value, mend) => {
    const problems = problemsOf({ [name]: value });
    expect(problems).toEqual([expect.stringMatching(mend)]);
    expect(problems[0]).toMatch(new RegExp(`^${name} `));
  });

  it("wants a webhook's URL and its secret together", () => {
    const url = "http://127.0.0.1:1/hook";
    expect(load({ WEBHOOK_URL: url, WEBHOOK_SECRET: webhookSecret }).settings.webhook?.url.reveal()).toBe(
      url,
    );
    expect(problemsOf({ WEBHOOK_URL: url })).toEqual([expect.stringMatching(/^WEBHOOK_SECRET is not set/)]);
    expect(problemsOf({ WEBHOOK_SECRET: webhookSecret })).toEqual([
      expect.stringMatching(/^WEBHOOK_URL is not set/),
    ]);
    expect(problemsOf({ WEBHOOK_URL: url, WEBHOOK_SECRET: longSecret })).toEqual([
      expect.stringMatching(/whsec_/),
    ]);
  });

  it("lists the problems of keys and of settings at once", () => {
    const problems = problemsOf({
      MASTER_KEY: "xprv1",
      POOL_ADDRESS: "",
      RPC_URL: "",
      PORT: "x",
      SIGNING_KEY: "1",
    });
    const names = problems.map((problem) => problem.split(" ")[0]);
    expect(names.sort()).toEqual(["MASTER_KEY", "POOL_ADDRESS", "PORT", "RPC_URL", "SIGNING_KEY"]);
  });
});

describe("secrets", () => {
  it.each([
    ["a mnemonic", mnemonic, /legal|sausage/],
    ["an xprv", root.extendedKey, new RegExp(root.extendedKey.slice(20, 30), "i")],
    ["a private key", root.privateKey, new RegExp(root.privateKey.slice(20, 30), "i")],
  ])("never echoes %s, whichever variable it is put in", (_, secret, trace) => {
    // Without a mnemonic to stretch, each load is quick.
    const watchOnly = { MASTER_KEY: xpub, AUTH_SECRET: longSecret };
    const accepted = variablesRead().filter((name) => {
      const changes = { ...watchOnly, [name.replace(/_FILE$/, "")]: "", [name]: secret };
      const problems = problemsOf(changes);
      expect(problems.join() || inspect(load(changes), { depth: null })).not.toMatch(trace);
      return problems.length === 0;
    });
    expect(["API_KEY", "AUTH_SECRET", "MASTER_KEY", "SIGNING_KEY"]).toEqual(expect.arrayContaining(accepted));
  });

  it("prints no secret with the settings", () => {
    const { settings } = load({
      RPC_URL: `https://node.example/${longSecret}`,
      DATABASE_URL: `postgres://user:${longSecret}@db.example/deposits`,
      API_KEY: longSecret,
      AUTH_SECRET: longSecret,
      WEBHOOK_URL: `https://shop.example/${longSecret}`,
      WEBHOOK_SECRET: webhookSecret,
    });
    expect(inspect(settings, { depth: null, showHidden: true })).not.toMatch(/horse|whsec_/);
  });
});

describe("watch-only", () => {
  it("has no signer, and needs AUTH_SECRET", () => {
    expect(load({ MASTER_KEY: xpub, AUTH_SECRET: longSecret }).keyring).toMatchObject({
      xpub,
      signer: undefined,
    });
    expect(problemsOf({ MASTER_KEY: xpub })).toEqual([expect.stringMatching(/^AUTH_SECRET is not set/)]);
  });

  it("refuses a gas tank that is the pool", () => {
    expect(problemsOf({ MASTER_KEY: xpub, AUTH_SECRET: longSecret, GAS_TANK_ADDRESS: pool })).toEqual([
      expect.stringMatching(/^POOL_ADDRESS is the gas tank/),
    ]);
  });
});

describe("commands that need less", () => {
  it("find the database in the working folder, whatever else is wrong", () => {
    const folder = folderWith({});
    expect(loadDatabaseUrl({ PORT: "x" }, folder).reveal()).toBe(join(folder, "data/deposit-proxy.db"));
  });

  it("open a keyring from MASTER_KEY alone", () => {
    expect(loadKeyring({ MASTER_KEY: mnemonic }, folderWith({})).xpub).toBe(xpub);
  });

  it("audit with a node, and an xpub or no key at all", () => {
    const { RPC_URL } = required;
    expect(loadAuditEnvironment({ RPC_URL }, folderWith({})).keyring).toBeUndefined();
    expect(loadAuditEnvironment({ RPC_URL, MASTER_KEY: xpub }, folderWith({})).keyring?.xpub).toBe(xpub);
    expect(() => loadAuditEnvironment({ RPC_URL, MASTER_KEY: "xpub1" }, folderWith({}))).toThrow(
      /^MASTER_KEY/,
    );
  });
});
