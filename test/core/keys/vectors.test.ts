import { readFileSync } from "node:fs";
import { join } from "node:path";
import { HDKey } from "@scure/bip32";
import { HDNodeWallet } from "ethers";
import { describe, expect, it } from "vitest";
import { checksummed, readAddress } from "../../../src/core/eip55.js";
import { addressOf, Branch } from "../../../src/core/keys/branch.js";
import { activeCurve, portableCurve } from "../../../src/core/keys/curve.js";
import { MasterKey } from "../../../src/core/keys/master-key.js";
import { seedOf } from "../../../src/core/keys/mnemonic.js";
import { parseExtendedKey } from "../../../src/core/keys/xpub.js";

const folder = process.env.VECTORS_DIR;
const curves = [...new Set([activeCurve, portableCurve])];
const load = (name: string) => JSON.parse(readFileSync(join(folder ?? "", name), "utf8"));
const hex = (bytes: Uint8Array) => `0x${Buffer.from(bytes).toString("hex")}`;
const accountOf = (root: HDNodeWallet) => root.derivePath("44'/60'/0'").neuter().extendedKey;
const byEthers = (key: string) => HDNodeWallet.fromExtendedKey(key) as HDNodeWallet;

describe.skipIf(!folder)("public vectors", () => {
  it("BIP-32: a seed and its master xprv open the same wallet", () => {
    for (const { seed, nodes } of load("bip32.json").valid) {
      const expected = accountOf(byEthers(nodes[0].xprv));
      expect(MasterKey.fromSeed(Buffer.from(seed, "hex")).keyring().xpub).toBe(expected);
      expect(MasterKey.fromXprv(nodes[0].xprv).keyring().xpub).toBe(expected);
    }
  });

  it.each(curves)("BIP-32: every unhardened step gives the listed child on $name", (curve) => {
    let steps = 0;
    for (const { nodes } of load("bip32.json").valid) {
      for (const [position, { path, xprv }] of nodes.entries()) {
        if (!/\d$/.test(path)) continue;
        const parent = nodes[position - 1];
        const { index, address, privateKey } = byEthers(xprv);
        expect(new Branch(parseExtendedKey(parent.xpub), curve).addressAt(index)).toBe(address.toLowerCase());
        expect(hex(new Branch(parseExtendedKey(parent.xprv), curve).privateKeyAt(index))).toBe(privateKey);
        steps++;
      }
    }
    expect(steps).toBe(6);
  });

  it("BIP-32: every invalid key is refused", () => {
    const { invalid } = load("bip32.json");
    expect(invalid).not.toHaveLength(0);
    for (const { key, reason } of invalid) expect(() => parseExtendedKey(key), reason).toThrow(/not a valid/);
  });

  it("BIP-39: each mnemonic gives its seed, and the wallet of its xprv", () => {
    const { english, passphrase } = load("bip39.json");
    expect(english).not.toHaveLength(0);
    for (const { mnemonic, seed, xprv } of english) {
      expect(hex(seedOf(mnemonic, passphrase))).toBe(`0x${seed}`);
      expect(MasterKey.fromMnemonic(mnemonic, passphrase).keyring().xpub).toBe(accountOf(byEthers(xprv)));
    }
  });

  it("EIP-55: each address is written and read in its form", () => {
    const { vectors } = load("eip55.json");
    expect(vectors).not.toHaveLength(0);
    for (const { address } of vectors) {
      expect(checksummed(address.toLowerCase())).toBe(address);
      expect(readAddress(address)).toBe(address.toLowerCase());
    }
  });

  it("ethers' HD cases: each gives its seed, its addresses and its keys", () => {
    let steps = 0;
    for (const { phrase, password, seed, nodes } of load("ethers-hd.json").vectors) {
      const ourSeed = seedOf(phrase, password);
      expect(hex(ourSeed)).toBe(seed);
      for (const { path, address, privateKey } of nodes) {
        expect(addressOf(activeCurve.publicKeyOf(Buffer.from(privateKey.slice(2), "hex")))).toBe(address);
        const [, parent, index] = /^(.*)\/(\d+)$/.exec(path) ?? [];
        if (!parent) continue;
        const branch = new Branch(HDKey.fromMasterSeed(ourSeed).derive(parent), activeCurve);
        expect(branch.addressAt(Number(index))).toBe(address);
        expect(hex(branch.privateKeyAt(Number(index)))).toBe(privateKey);
        steps++;
      }
    }
    expect(steps).toBeGreaterThan(0);
  });
});
