import { execFileSync } from "node:child_process";
import { HDNodeWallet } from "ethers";
import { describe, expect, it } from "vitest";
import { checksummed } from "../../src/core/eip55.js";
import type { Address } from "../../src/core/primitives.js";
import { forwarderAddress } from "../../src/experimental/forwarder-address.js";
import { commandPath, runCommand } from "../support/command.js";
import { folderWith } from "../support/settings.js";
import { account, depositAt, earlierPool, mnemonic, pool, root, xpub } from "../support/wallet.js";

const lineAt = (index: number) => Object.values(depositAt(index)).join();
const derive = (...args: string[]) => runCommand(["derive", "--xpub", xpub, ...args]);

function verify(content: string, args: string[] = [], env = {}) {
  return runCommand(["verify", "--xpub", xpub, ...args, "list"], { cwd: folderWith({ list: content }), env });
}

it("keygen prints a new key in three forms that agree, and warns against sharing it", async () => {
  const [first, second] = await Promise.all([runCommand(["keygen"]), runCommand(["keygen", "--json"])]);
  const key = JSON.parse(first.stdout);
  const theirs = HDNodeWallet.fromPhrase(key.mnemonic, "", "m");
  expect(key.xprv).toBe(theirs.extendedKey);
  expect(key.xpub).toBe(theirs.derivePath("44'/60'/0'").neuter().extendedKey);
  expect(JSON.parse(second.stdout).mnemonic).not.toBe(key.mnemonic);
  expect(first.stderr).toMatch(/one database on one chain/);
});

it("xpub needs MASTER_KEY and nothing else", async () => {
  const env = { MASTER_KEY: mnemonic };
  expect(await runCommand(["xpub"], { env })).toEqual({ code: 0, stdout: `${xpub}\n`, stderr: "" });
  expect(await runCommand(["xpub"])).toMatchObject({ code: 2, stderr: expect.stringMatching(/^MASTER_KEY/) });
});

describe("derive", () => {
  it("prints ethers' addresses up to the last index", async () => {
    const stdout = `path,address\n${lineAt(2 ** 31 - 2)}\n${lineAt(2 ** 31 - 1)}\n`;
    expect(await derive("--from", "2147483646", "--count", "2")).toEqual({ code: 0, stdout, stderr: "" });
  });

  it("gives forwarders that verify takes for their pool alone", async () => {
    const { stdout } = await derive("--count", "2", "--pool", pool);
    const [ourPool, key] = [pool, depositAt(1).address].map((each) => each.toLowerCase()) as [
      Address,
      Address,
    ];
    expect(stdout).toContain(`${depositAt(1).path},${checksummed(forwarderAddress(ourPool, key))}\n`);
    expect((await verify(stdout, ["--pool", pool, "--pool", earlierPool])).code).toBe(0);
    expect((await verify(stdout, ["--pool", earlierPool])).code).toBe(1);
  });

  it("gives the same rows where native modules cannot load", async () => {
    const env = { NODE_OPTIONS: "--no-addons" };
    const { stdout } = await runCommand(["derive", "--xpub", xpub, "--count", "1"], { env });
    expect(stdout).toBe(`path,address\n${lineAt(0)}\n`);
  });

  it("stops quietly when its reader has had enough", () => {
    const script = 'set -o pipefail; "$0" "$1" derive --xpub "$2" --count 2000000000 2>&1 | head -n 2';
    const output = execFileSync("bash", ["-c", script, process.execPath, commandPath, xpub], {
      timeout: 100_000,
    });
    expect(String(output)).toBe(`path,address\n${lineAt(0)}\n`);
  });

  it.each([
    [["--count", "0"], /^--count must be a whole number/],
    [["--count", "2", "--from", "2147483647"], /reach past/],
    [["--count", "1", "--pool", "0x12"], /^--pool must be an address/],
    [["--count", "1", "--xpub", root.neuter().extendedKey], /^--xpub is an xpub of depth 0/],
  ])("refuses %j", async (args, cause) => {
    expect(await derive(...args)).toEqual({ code: 2, stdout: "", stderr: expect.stringMatching(cause) });
  });
});

describe("verify", () => {
  it("prints each problem and gap, then a verdict, and exits 1", async () => {
    const { code, stdout } = await verify(`path,address\n${lineAt(0)}\n${lineAt(3)}\n${lineAt(3)}\n`);
    expect(code).toBe(1);
    expect(stdout.split("\n")).toEqual([
      expect.stringMatching(/^row 4: .* duplicate/),
      "gap: no row has indexes 1 to 2",
      "Indexes 0 to 3, 2 missing.",
      "FAILED: 2 of 3 rows verified (differing: 0, duplicate: 1, not checked: 0).",
      "",
    ]);
  });

  it("exits 1 for a file that is no table, and 2 for one that is missing", async () => {
    expect(await verify("hello", ["--json"])).toMatchObject({ code: 1, stdout: "" });
    expect(await runCommand(["verify", "--xpub", xpub, "gone.csv"])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/does not exist/),
    });
  });

  it("takes all that derive prints, and a file and a report that each outgrow its heap", async () => {
    const lines = (await derive("--from", "7", "--count", "10001")).stdout.trimEnd().split("\n");
    expect(lines.slice(1).map((line) => Number(/(\d+),/.exec(line)?.[1]) - 7)).toEqual([
      ...Array(10_001).keys(),
    ]);
    expect(lines.at(-1)).toBe(lineAt(10_007));

    const unreadable = `${"x".repeat(110)},y\n`.repeat(200_000);
    const env = { NODE_OPTIONS: "--max-old-space-size=20" };
    const { stdout } = await verify(`${lines.join("\n")}\n${unreadable}`, ["--json"], env);
    expect(stdout.length).toBeGreaterThan(20 * 2 ** 20);
    expect(JSON.parse(stdout)).toMatchObject({ verified: 10_001, unchecked: 200_000, gaps: [] });
  });
});

it.each([
  ["an xprv as the xpub", ["derive", "--count", "1", `--xpub=${account.extendedKey}`]],
  ["a mnemonic as the xpub", ["verify", "--xpub", mnemonic, "list"]],
  ["a mnemonic without quotes", mnemonic.split(" ")],
  ["a private key in an unknown option", ["xpub", `--key=${root.privateKey}`]],
  ["a private key as the file", ["verify", "--xpub", xpub, root.privateKey.slice(2)]],
])("refuses %s without echoing it", async (_, args) => {
  const { code, stdout, stderr } = await runCommand(args);
  expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
  expect(stderr).toMatch(/looks like a private key/);
  expect(stderr).not.toMatch(/legal|\w{20}/);
});

it.each(["keygen", "xpub", "derive", "verify"])("%s --help shows an example", async (name) => {
  expect((await runCommand([name, "--help"])).stdout).toMatch(
    new RegExp(`Example:\n.*deposit-proxy ${name}`),
  );
});
