import { HDNodeWallet, Wallet } from "ethers";
import { describe, expect, it } from "vitest";
import { load, problemsOf } from "../../support/settings.js";
import { mnemonic, pool, savedForms, xpub } from "../../support/wallet.js";

const noVariables = { MASTER_KEY: "", RPC_URL: "", POOL_ADDRESS: "" };
const url = "https://node.example/v2?key=a#b";
const key = `0x${"42".repeat(32)}`;
const configJson = JSON.stringify({ server: url, address: pool, key }, null, 2);
const seededXpub = HDNodeWallet.fromSeed(key).derivePath("44'/60'/0'").neuter().extendedKey;
const xpubWith = (passphrase: string) =>
  HDNodeWallet.fromPhrase(mnemonic, passphrase, "m/44'/60'/0'").neuter().extendedKey;

function walletOf({ keyring, settings }: ReturnType<typeof load>) {
  return [keyring.xpub, settings.pool, settings.rpcUrls[0]?.reveal()];
}

describe.each(Object.entries(savedForms))("saved as %s", (_, save) => {
  it(".env, .config.json and key files each start the same wallet", () => {
    const dotenv = save(`# Schlüssel\nMASTER_KEY=${mnemonic}\nRPC_URL=${url}\nPOOL_ADDRESS=${pool}\n`);
    expect(walletOf(load(noVariables, { ".env": dotenv }))).toEqual([xpub, pool.toLowerCase(), url]);

    const fromJson = load(noVariables, { ".config.json": save(configJson) });
    expect(walletOf(fromJson)).toEqual([seededXpub, pool.toLowerCase(), url]);

    const files = { key: save(`${mnemonic}\n`), phrase: save(" grün \n\n") };
    const { keyring } = load(
      { MASTER_KEY: "", MASTER_KEY_FILE: "key", MASTER_KEY_PASSPHRASE_FILE: "phrase" },
      files,
    );
    expect(keyring.xpub).toBe(xpubWith(" grün "));
  });
});

describe(".env", () => {
  it.each([
    `MASTER_KEY="${mnemonic}"`,
    `MASTER_KEY='${mnemonic}' # ours`,
    `MASTER_KEY=“${mnemonic}”`,
    `export MASTER_KEY=${mnemonic} # ours`,
    `\t MASTER_KEY = ${mnemonic}  \n  \n`,
    `MASTER_KEY="${mnemonic.replaceAll(" ", "\n")}"`,
    `MASTER_KEY="${mnemonic.replaceAll(" ", "\\n")}"`,
    `MASTER_KEY=\nmaster_key=${mnemonic}`,
  ])("reads %j", (text) => {
    expect(load({ MASTER_KEY: "" }, { ".env": text }).keyring.xpub).toBe(xpub);
  });

  it.each([
    ["=a#b$c", "a#b$c"],
    [" = a b", "a b"],
    ["=' a #b\\n '", " a #b\\n "],
    ['="  "', "  "],
  ])("keeps every character of the passphrase in %j", (assignment, passphrase) => {
    expect(load({}, { ".env": `MASTER_KEY_PASSPHRASE${assignment}` }).keyring.xpub).toBe(
      xpubWith(passphrase),
    );
  });

  it.each(["=a ", "= a", "=a #b", '="a\\\\b"'])("will not guess at the passphrase in %j", (assignment) => {
    expect(problemsOf({}, { ".env": `MASTER_KEY_PASSPHRASE${assignment}` })).toEqual([
      expect.stringMatching(/^MASTER_KEY_PASSPHRASE \(.env line 1\) .* single quotes/),
    ]);
  });

  it("reads Windows-1252, but for a value whose letters it would have to guess", () => {
    const save = (text: string) => ({ ".env": Buffer.from(text, "latin1") });
    expect(load({}, save("# Schlüssel\nPORT=1")).settings.port).toBe(1);
    expect(problemsOf({}, save("MASTER_KEY_PASSPHRASE=grün"))).toEqual([
      expect.stringMatching(/Save it as UTF-8/),
    ]);
  });

  it("names the lines that it cannot read, and quotes none", () => {
    const problems = problemsOf({}, { ".env": `PORT=1\n${mnemonic}\n\nAPI_KEY="unclosed\n` });
    expect(problems).toEqual([expect.stringMatching(/^.env cannot be read at line 2, 4\./)]);
    expect(problems.join()).not.toMatch(/legal|unclosed/);
  });

  it("refuses two values for one variable", () => {
    expect(problemsOf({}, { ".env": "PORT=1\nPORT=2" })).toEqual([
      expect.stringMatching(/twice .* lines 1 and 2/),
    ]);
  });
});

describe(".config.json", () => {
  it("yields to .env, which yields to the environment", () => {
    const files = { ".config.json": configJson, ".env": "RPC_URL=http://dotenv.example" };
    const urlWith = (RPC_URL: string) => load({ RPC_URL }, files).settings.rpcUrls[0]?.reveal();
    expect(urlWith("")).toBe("http://dotenv.example");
    expect(urlWith("http://variable.example")).toBe("http://variable.example");
  });

  it("gives only the signer beside a MASTER_KEY", () => {
    const { keyring } = load({}, { ".config.json": configJson });
    expect(keyring).toMatchObject({ xpub, signer: { service: new Wallet(key).address.toLowerCase() } });
  });

  it("seeds the wallet with its own key, never with the variable SIGNING_KEY", () => {
    const changes = { MASTER_KEY: "", SIGNING_KEY: "43".repeat(32) };
    const { keyring } = load(changes, { ".config.json": configJson });
    expect(keyring.xpub).toBe(seededXpub);
    expect(keyring.signer?.service).toBe(new Wallet(changes.SIGNING_KEY).address.toLowerCase());
    expect(problemsOf(changes)).toEqual([expect.stringMatching(/^MASTER_KEY is not set/)]);
  });

  it("is never a fallback for a MASTER_KEY_FILE that is missing", () => {
    expect(problemsOf({ MASTER_KEY: "", MASTER_KEY_FILE: "gone" }, { ".config.json": configJson })).toEqual([
      expect.stringMatching(/^MASTER_KEY_FILE names no file/),
    ]);
  });

  it("is refused when broken, without a word of it", () => {
    const problems = problemsOf(noVariables, { ".config.json": `{"key": ${key}}` });
    expect(problems).toEqual([expect.stringMatching(/^.config.json is not a JSON object/)]);
    expect(problems.join()).not.toContain("4242");
  });
});

describe("NAME_FILE", () => {
  it.each([
    ["an empty file", "empty", /empty file/],
    ["a folder", ".", /cannot be read \(EISDIR\)/],
    ["a huge file", "huge", /over 256 KiB/],
  ])("refuses %s", (_, path, cause) => {
    const files = { empty: "\n", huge: "x".repeat(300_000) };
    expect(problemsOf({ API_KEY_FILE: path }, files)).toEqual([expect.stringMatching(cause)]);
  });

  it("is refused beside NAME in one place, and wins over NAME in a later one", () => {
    const files = { url, ".env": "RPC_URL=http://dotenv.example" };
    expect(problemsOf({ RPC_URL_FILE: "url" }, files)).toEqual([
      "RPC_URL and RPC_URL_FILE are both set. Keep one.",
    ]);
    expect(load({ RPC_URL: "", RPC_URL_FILE: "url" }, files).settings.rpcUrls[0]?.reveal()).toBe(url);
  });
});
