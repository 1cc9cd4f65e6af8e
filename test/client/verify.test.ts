import { Signature, Wallet } from "ethers";
import fc from "fast-check";
import { Webhook } from "standardwebhooks";
import { describe, expect, test } from "vitest";
import { verifyOwnership, verifyWebhook, WebhookError } from "../../src/client/index.js";
import { forwarderAddress } from "../../src/experimental/forwarder-address.js";
import { randomAddress } from "../support/chain.js";
import { WEBHOOK_SECRET } from "../support/receiver.js";

describe("verifyWebhook", () => {
  const event = { id: "e1", event: "deposit.success", createdAt: "", data: { reference: "Zoë 十" } };
  const body = JSON.stringify(event);
  function signed(secondsAgo = 0, secret = WEBHOOK_SECRET) {
    const timestamp = Math.floor(Date.now() / 1000) - secondsAgo;
    return {
      "webhook-id": "e1",
      "webhook-timestamp": `${timestamp}`,
      "webhook-signature": new Webhook(secret).sign("e1", new Date(timestamp * 1000), body),
    };
  }

  test("accepts what standardwebhooks signs, as text or bytes, with any kind of headers", () => {
    const capitals = Object.fromEntries(
      Object.entries(signed()).map(([name, value]) => [name.toUpperCase(), value]),
    );
    const several = signed();
    several["webhook-signature"] = `v1,AAAA ${several["webhook-signature"]}`;
    for (const headers of [signed(), new Headers(signed()), capitals, several]) {
      expect(verifyWebhook(WEBHOOK_SECRET, body, headers)).toEqual(event);
      expect(verifyWebhook(WEBHOOK_SECRET, Buffer.from(body), headers)).toEqual(event);
    }
  });

  test.each([
    ["a changed body", `${body} `, () => signed(), /does not match/],
    ["another id", body, () => ({ ...signed(), "webhook-id": "e2" }), /does not match/],
    ["another secret", body, () => signed(0, `whsec_${"A".repeat(32)}`), /does not match/],
    ["an empty signature", body, () => ({ ...signed(), "webhook-signature": "" }), /does not match/],
    ["an old timestamp", body, () => signed(600), /not within/],
    ["a future timestamp", body, () => signed(-600), /not within/],
    [
      "a timestamp that is no number",
      body,
      () => ({ ...signed(), "webhook-timestamp": "now" }),
      /not within/,
    ],
    ["no headers", body, () => ({}), /webhook-id is missing/],
    ["a parsed body", event as never, () => signed(), /raw text or bytes/],
  ])("refuses %s", (_, given, headers, message) => {
    expect(() => verifyWebhook(WEBHOOK_SECRET, given, headers())).toThrow(message);
  });

  test.each(["", "whsec_", undefined as never])("refuses the secret %j", (secret) => {
    expect(() => verifyWebhook(secret, body, signed())).toThrow(
      new WebhookError("The secret must be whsec_ followed by base64."),
    );
  });
});

describe("verifyOwnership", () => {
  const owner = Wallet.createRandom();
  const chainSigPubKey = "0xdeadbeef";
  const proof = { address: owner.address, chainSigPubKey, signature: owner.signMessageSync(chainSigPubKey) };

  test("accepts what ethers signs as text, for that text alone", () => {
    fc.assert(
      fc.property(fc.string({ minLength: 1 }), (text) => {
        const made = { ...proof, chainSigPubKey: text, signature: owner.signMessageSync(text) };
        return verifyOwnership(made) && !verifyOwnership({ ...made, chainSigPubKey: `${text}x` });
      }),
      { seed: 4, numRuns: 20 },
    );
  });

  test("takes hex in either case, with or without 0x", () => {
    const signature = proof.signature.slice(2).toUpperCase();
    expect(verifyOwnership({ ...proof, signature, address: owner.address.toLowerCase() })).toBe(true);
  });

  test("is false for another address, and for a malformed or malleated signature", () => {
    const { r, s, v } = Signature.from(proof.signature);
    const order = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
    const twin = `${r}${(order - BigInt(s)).toString(16)}${v === 27 ? "1c" : "1b"}`;
    for (const signature of [
      "",
      "0x12",
      `0x${"00".repeat(64)}1b`,
      `${proof.signature.slice(0, -2)}05`,
      twin,
    ]) {
      expect(verifyOwnership({ ...proof, signature }), signature).toBe(false);
    }
    expect(verifyOwnership({ ...proof, address: randomAddress() })).toBe(false);
  });

  test("accepts a forwarder only with its own pool", () => {
    const pool = randomAddress();
    const address = forwarderAddress(pool.toLowerCase() as never, owner.address.toLowerCase() as never);
    const verdicts = [pool, randomAddress(), undefined].map((pool) =>
      verifyOwnership({ ...proof, address, pool }),
    );
    expect(verdicts).toEqual([true, false, false]);
  });
});
