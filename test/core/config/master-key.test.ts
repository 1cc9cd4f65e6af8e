import { HDNodeWallet } from "ethers";
import { expect, it } from "vitest";
import { load, problemsOf } from "../../support/settings.js";
import { account, mnemonic, root, xpub } from "../../support/wallet.js";

const words = mnemonic.split(" ");
const numbered = words.map((word, position) => `${position + 1}. ${word}`);

it.each([
  ["in capitals", mnemonic.toUpperCase()],
  ["over several lines", words.join("\r\n")],
  ["with doubled and unbreakable spaces", ` ${words.join(" \u00a0")} `],
  ["with commas and a full stop", `${words.join(", ")}.`],
  ["with invisible marks", `\u200e${words.join("\u200b ")}`],
  ["numbered", numbered.join("\n")],
  ["numbered without spaces", words.map((word, position) => `${position + 1})${word}`).join(" ")],
  [
    "numbered in two columns",
    numbered
      .slice(0, 6)
      .map((left, row) => `${left}\t${numbered[row + 6]}`)
      .join("\n"),
  ],
  ["in quotes", `"${mnemonic}"`],
  ["as an xprv", root.extendedKey],
  ["as an xprv that was wrapped", root.extendedKey.replace(/.{60}/, "$&\n")],
])("opens the same wallet from a key typed %s", (_, MASTER_KEY) => {
  expect(load({ MASTER_KEY }).keyring.xpub).toBe(xpub);
});

it.each([
  ["a misspelt word", mnemonic.replace("wave", "wavve"), /word 5 outside/],
  ["a digit in a word", mnemonic.replace("year", "6year"), /word 4 outside/],
  ["another listed word", mnemonic.replace("wave", "way"), /wrong checksum/],
  ["two words swapped", mnemonic.replace("year wave", "wave year"), /wrong checksum/],
  ["a word missing", words.slice(1).join(" "), /11 words/],
  ["a number used twice", numbered.join(" ").replace("7.", "6."), /no word 7/],
  ["a changed character", root.extendedKey.replace("xprv9", "xprv8"), /not a valid extended key/],
  ["an account xprv", account.extendedKey, /depth 3/],
  ["a master xpub", root.neuter().extendedKey, /depth 0/],
  ["another account's xpub", root.derivePath("44'/60'/1'").neuter().extendedKey, /another account/],
  ["a single private key", root.privateKey, /single private key/],
  ["all that keygen printed", JSON.stringify({ mnemonic }), /nothing around it/],
])("refuses %s, and says so without quoting it", (_, MASTER_KEY, cause) => {
  const problems = problemsOf({ MASTER_KEY });
  expect(problems).toEqual([expect.stringMatching(cause)]);
  expect(problems[0]).toMatch(/^MASTER_KEY /);
  expect(problems[0]).not.toMatch(/legal|wav|year|\w{20}/);
});

it("never trims a passphrase", () => {
  const theirs = HDNodeWallet.fromPhrase(mnemonic, ' "a" ', "m/44'/60'/0'");
  expect(load({ MASTER_KEY_PASSPHRASE: ' "a" ' }).keyring.xpub).toBe(theirs.neuter().extendedKey);
});

it("refuses a passphrase that it would have to ignore", () => {
  expect(problemsOf({ MASTER_KEY: root.extendedKey, MASTER_KEY_PASSPHRASE: "a" })).toEqual([
    expect.stringMatching(/^MASTER_KEY_PASSPHRASE is set, but/),
  ]);
});
