import { createPublicKey, verify } from "node:crypto";
import * as solana from "@solana/kit";
import { getBytes, Mnemonic, randomBytes } from "ethers";
import { HDKey } from "micro-key-producer/slip10.js";
import { TronWeb, Trx } from "tronweb";
import { expect, test } from "vitest";
import { parsesAsTransaction } from "../../src/signing/solana-transactions.js";
import { startApp } from "../support/app.js";
import { mnemonic } from "../support/wallet.js";

const TEXTS = ["hello", "Grüße, 世界 🌍", "0xdeadbeef"];
const PASSPHRASES = ["", "pässphrase"];

async function startWallet(name: string, passphrase = "") {
  const app = await startApp({
    MODULES: name,
    MASTER_KEY: mnemonic,
    ...(passphrase && { MASTER_KEY_PASSPHRASE: passphrase }),
  });
  return {
    signer: (await app.get(`/v1/wallets/${name}`)).data.signer,
    sign: (message: string) => app.post(`/v1/wallets/${name}/signing/message`, { message }),
  };
}

test.each(PASSPHRASES)(
  "TronWeb derives the address and verifies signatures, with passphrase %j",
  async (passphrase) => {
    const { signer, sign } = await startWallet("tron", passphrase);
    const account = TronWeb.fromMnemonic(mnemonic, undefined, passphrase);
    expect(signer).toBe(account.address);
    for (const text of TEXTS) {
      const { signature } = (await sign(text)).data.signedTransaction;
      expect(Trx.verifyMessageV2(text, signature)).toBe(signer);
      expect(signature).toBe(Trx.signMessageV2(text, account.privateKey));
    }
  },
);

test.each(PASSPHRASES)(
  "SLIP-10 derives the Solana address and Ed25519 verifies, with passphrase %j",
  async (passphrase) => {
    const { signer, sign } = await startWallet("solana", passphrase);
    const seed = getBytes(Mnemonic.fromPhrase(mnemonic, passphrase).computeSeed());
    const { privateKey, publicKeyRaw } = HDKey.fromMasterSeed(seed).derive("m/44'/501'/0'/0'");
    const account = await solana.createKeyPairSignerFromPrivateKeyBytes(privateKey);
    expect(signer).toBe(account.address);
    const x = Buffer.from(publicKeyRaw).toString("base64url");
    const publicKey = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } });
    for (const text of TEXTS) {
      const encoded = (await sign(text)).data.signedTransaction.signature;
      const signature = solana.signatureBytes(solana.getBase58Encoder().encode(encoded));
      expect(verify(null, Buffer.from(text), publicKey, signature)).toBe(true);
      expect(await solana.verifySignature(account.keyPair.publicKey, signature, Buffer.from(text))).toBe(
        true,
      );
    }
  },
);

/** A transaction with one instruction, made of what `bytes` gives. It has a signer that pays no fee. */
function compile(version: "legacy" | 0, bytes: (length: number) => Uint8Array, dataLength: number) {
  const address = () => solana.getAddressDecoder().decode(bytes(32));
  const transaction = solana.pipe(
    solana.createTransactionMessage({ version }),
    (message) => solana.setTransactionMessageFeePayer(address(), message),
    (message) =>
      solana.setTransactionMessageLifetimeUsingBlockhash(
        { blockhash: solana.blockhash(address()), lastValidBlockHeight: 1n },
        message,
      ),
    (message) =>
      solana.appendTransactionMessageInstruction(
        {
          programAddress: address(),
          accounts: [{ address: address(), role: solana.AccountRole.READONLY_SIGNER }],
          data: bytes(dataLength),
        },
        message,
      ),
    solana.compileTransaction,
  );
  return {
    message: Buffer.from(transaction.messageBytes),
    whole: Buffer.from(solana.getTransactionEncoder().encode(transaction)),
  };
}

test.each(["legacy", 0] as const)(
  "a transaction of version %s is recognised, bare or behind its signatures",
  (version) => {
    // From 128 on, a length takes two bytes.
    for (const dataLength of [0, 12, 127, 128, 900]) {
      const { message, whole } = compile(version, randomBytes, dataLength);
      expect(parsesAsTransaction(message), message.toString("hex")).toBe(true);
      expect(parsesAsTransaction(whole), whole.toString("hex")).toBe(true);
    }
  },
);

test("a transaction that is valid text is refused, and texts for signing in are not", async () => {
  const { signer, sign } = await startWallet("solana");
  let letter = "a".charCodeAt(0);
  const { message } = compile("legacy", (length) => Buffer.alloc(length, letter++), 12);
  const text = new TextDecoder("utf-8", { fatal: true }).decode(message);
  for (const refused of [text, `${text} and more`])
    expect(await sign(refused)).toMatchObject({ status: 400, code: "message_is_transaction" });

  const signIn = `example.com wants you to sign in with your Solana account:\n${signer}\n\nI accept the terms.\n\nURI: https://example.com\nVersion: 1\nNonce: 32891756`;
  const terms = "You agree to the terms of service. ".repeat(100);
  for (const signed of ["1", "Hi,\nplease sign in.", "ログインします", signIn, terms, text.slice(0, -1)])
    expect((await sign(signed)).status, signed).toBe(200);
});
