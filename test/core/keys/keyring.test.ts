import { inspect } from "node:util";
import { getAddress, getBytes, HDNodeWallet, hexlify, Mnemonic, Transaction, Wallet } from "ethers";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { checksummed, readAddress } from "../../../src/core/eip55.js";
import { activeCurve, isPrivateKey, portableCurve } from "../../../src/core/keys/curve.js";
import type { Signer } from "../../../src/core/keys/keyring.js";
import { MasterKey } from "../../../src/core/keys/master-key.js";
import { MAX_INDEX } from "../../../src/core/keys/paths.js";
import { keyringOfXpub } from "../../../src/core/keys/xpub.js";
import type { Hex } from "../../../src/core/primitives.js";
import { account, mnemonic, pool, root, xpub } from "../../support/wallet.js";

const bytes = (length: number) => fc.uint8Array({ minLength: length, maxLength: length });
const indexes = fc.nat(MAX_INDEX);
const addresses = bytes(20).map((value) => hexlify(value) as Hex);
const runs = (numRuns: number) => ({ seed: 4460, numRuns });

describe.each([...new Set([activeCurve, portableCurve])])("on $name, as ethers does", (curve) => {
  const signer = MasterKey.fromMnemonic(mnemonic).keyring(undefined, curve).signer as Signer;
  const walletAt = (index: number) => account.derivePath(`0/${index}`);

  it("derives every key from a mnemonic and a passphrase", () => {
    const entropy = fc.constantFrom(16, 20, 24, 28, 32).chain(bytes);
    const property = fc.property(
      entropy,
      fc.string({ unit: "grapheme" }),
      indexes,
      (random, passphrase, index) => {
        const { phrase } = Mnemonic.fromEntropy(random);
        const theirs = HDNodeWallet.fromPhrase(phrase, passphrase, "m/44'/60'");
        const at = (path: string) => theirs.derivePath(path).address.toLowerCase();
        const ours = MasterKey.fromMnemonic(phrase, passphrase).keyring(undefined, curve);
        expect(ours.xpub).toBe(theirs.derivePath("0'").neuter().extendedKey);
        expect(ours.addressAt(index)).toBe(at(`0'/0/${index}`));
        expect(keyringOfXpub(ours.xpub, curve).addressAt(index)).toBe(at(`0'/0/${index}`));
        expect(ours.signer).toMatchObject({ gasTank: at("1'/0/0"), service: at("2'/0/0") });
      },
    );
    fc.assert(property, runs(10));
  });

  it("signs text as text, even where it looks like hex, and bytes as bytes", () => {
    const messages = fc.oneof(fc.string({ unit: "grapheme" }), addresses, fc.uint8Array({ maxLength: 300 }));
    const property = fc.property(indexes, messages, (index, message) => {
      expect(signer.signMessage(index, message)).toBe(walletAt(index).signMessageSync(message));
    });
    fc.assert(property, runs(40));
  });

  it("signs transactions of both fee kinds", async () => {
    const amounts = fc.bigInt(0n, 2n ** 100n);
    const fields = fc.record({
      chainId: fc.integer({ min: 1 }),
      nonce: fc.nat(),
      to: addresses,
      value: amounts,
    });
    const property = fc.asyncProperty(
      indexes,
      fields,
      amounts,
      fc.boolean(),
      async (index, rest, price, legacy) => {
        const fees = legacy ? { gasPrice: price } : { maxFeePerGas: price, maxPriorityFeePerGas: price / 2n };
        const theirs = Transaction.from({ ...rest, ...fees, gasLimit: 21_000n, type: legacy ? 0 : 2 });
        const ours = signer.signTransaction(index, { ...rest, ...fees, gas: 21_000n });
        expect(ours).toBe(await walletAt(index).signTransaction(theirs));
      },
    );
    await fc.assert(property, runs(30));
  });

  it("signs typed data with the two fixed keys", async () => {
    const domain = { name: "Shop", chainId: 1, verifyingContract: pool } as const;
    const types = { Order: [{ name: "note", type: "string" }] };
    const message = { note: "größer" };
    for (const [key, path] of [
      ["gas-tank", "1'"],
      ["service", "2'"],
    ] as const) {
      expect(signer.signTypedData(key, { domain, types, primaryType: "Order", message })).toBe(
        await root.derivePath(`44'/60'/${path}/0/0`).signTypedData(domain, types, message),
      );
    }
  });
});

it.skipIf(activeCurve === portableCurve)(
  "gives identical bytes on the native and the JavaScript curve",
  () => {
    const keys = bytes(32).filter(isPrivateKey);
    const property = fc.property(keys, keys, bytes(32), (key, tweak, hash) => {
      const [native, portable] = [activeCurve, portableCurve].map((curve) => {
        const publicKey = curve.publicKeyOf(key);
        const { signature, recid } = curve.sign(hash, key);
        const sums = [curve.addToPublicKey(publicKey, tweak), curve.addToPrivateKey(key, tweak)];
        return [recid, ...[publicKey, signature, ...sums].map(hexlify)];
      });
      expect(native).toEqual(portable);
    });
    fc.assert(property, runs(100));
  },
);

it("writes EIP-55 as ethers does, and refuses mixed case that differs from it", () => {
  const property = fc.property(addresses, (address) => {
    const proper = getAddress(address);
    expect(checksummed(address)).toBe(proper);
    const flipped = proper.replace(/[A-F]/, (letter) => letter.toLowerCase());
    if (/[A-F]/.test(flipped)) expect(readAddress(flipped)).toBe("wrong_checksum");
  });
  fc.assert(property, runs(200));
});

it("lets a signing key replace the service's signer, and no other key", () => {
  const other = new Wallet(`0x${"42".repeat(32)}`);
  const { signer } = MasterKey.fromMnemonic(mnemonic).keyring(getBytes(other.privateKey));
  expect(signer?.service).toBe(other.address.toLowerCase());
  expect(signer?.signMessage("service", "a")).toBe(other.signMessageSync("a"));
  expect(signer?.gasTank).toBe(root.derivePath("44'/60'/1'/0/0").address.toLowerCase());
});

it.each([-1, 0.5, MAX_INDEX + 1, Number.NaN])("refuses the index %d", (index) => {
  expect(() => keyringOfXpub(xpub).addressAt(index)).toThrow(RangeError);
});

it("derives one fixed AUTH_SECRET from a key, typed as a mnemonic or as an xprv", () => {
  const released = "089ca9f652e4f1ce06127e4eedd3555301e0d439dd23a5bf038a6b6a8fd54f7f";
  expect(MasterKey.fromMnemonic(mnemonic).authSecret().reveal()).toBe(released);
  expect(MasterKey.fromXprv(root.extendedKey).authSecret().reveal()).toBe(released);
});

it("shows no private key however a key or a keyring is printed", () => {
  const key = MasterKey.fromMnemonic(mnemonic);
  const objects = [key, key.keyring(), key.authSecret()];
  const printed =
    JSON.stringify(objects) + inspect(objects, { depth: null, showHidden: true, getters: true });
  expect(printed).toContain(xpub);
  expect(printed).not.toMatch(/xprv|[0-9a-f]{64}|Uint8Array|Buffer|"0":/);
});
