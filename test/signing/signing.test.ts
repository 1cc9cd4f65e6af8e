import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Signature, verifyMessage, verifyTypedData, ZeroHash } from "ethers";
import { hashTypedData } from "viem";
import { expect, test } from "vitest";
import { Notary } from "../../src/signing/notary.js";
import { parseTypedData } from "../../src/signing/typed-data.js";
import { CHAIN_ID, startApp, W, walletAt } from "../support/app.js";

const CONTRACT = "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed";
const SERVICE = walletAt("2'/0/0").address;
const ALLOWED = { SIGNING_CONTRACTS: CONTRACT };

const domain = { name: "Börse 🚀", version: "1", chainId: CHAIN_ID, verifyingContract: CONTRACT };
const fields = (...declarations: string[]) =>
  declarations.map((declaration) => declaration.split(" ")).map(([type, name]) => ({ name, type }));
const ORDER = {
  domain,
  types: {
    Party: fields("string name", "address[] wallets"),
    Order: fields(
      "Party[2] parties",
      "int8[][] grid",
      "uint256 amount",
      "bytes data",
      "bytes2 tag",
      "bool open",
      "string note",
    ),
  },
  message: {
    parties: [
      { name: "Zoë 日本語 🚀", wallets: [CONTRACT, CONTRACT.toLowerCase()] },
      { name: "", wallets: [] },
    ],
    grid: [[-128, "127"], [], ["0x10", "-0x10"]],
    amount: (2n ** 256n - 1n).toString(),
    data: "0x",
    tag: "0xABcd",
    open: false,
    note: "0xdeadbeef",
  },
};
const single = (type: string, value: unknown) => ({
  domain,
  types: { One: fields(`${type} value`) },
  message: { value },
});

test("a message is signed as UTF-8 text, and the record is the event's data", async () => {
  const { get, post } = await startApp();
  for (const message of ["0xdeadbeef", "Grüße\n日本語", "🚀".repeat(4096)]) {
    const { data } = await post(`${W}/signing/message`, { message, metadata: { order: 7 } });
    const { r, s, v } = Signature.from(data.hash);
    expect(verifyMessage(message, data.hash)).toBe(SERVICE);
    expect(data).toMatchObject({
      senderAddress: SERVICE,
      signedTransaction: { r, s, v, signature: data.hash },
      reference: null,
      metadata: { order: 7 },
    });
    expect((await get("/v1/events?order=desc")).data[0]).toMatchObject({ event: "signed.success", data });
  }
});

test("ethers verifies typed data with nested structs, arrays and non-ASCII text, however it is written", async () => {
  const { post } = await startApp(ALLOWED);
  const { address } = (await post(`${W}/addresses`)).data;
  const EIP712Domain = fields(
    "string name",
    "string version",
    "uint256 chainId",
    "address verifyingContract",
  );
  const forms = [
    ORDER,
    { ...ORDER, primaryType: "Order", types: { ...ORDER.types, EIP712Domain, Unused: fields("bool flag") } },
    { ...ORDER, domain: { ...domain, chainId: String(CHAIN_ID), salt: null } },
    {
      ...ORDER,
      domain: { ...domain, chainId: `0x${CHAIN_ID.toString(16)}`, verifyingContract: CONTRACT.toLowerCase() },
    },
  ];
  for (const [path, signer] of [
    [W, SERVICE],
    [`${W}/addresses/${address}`, address],
  ]) {
    for (const form of forms) {
      const { data } = await post(`${path}/signing/typed-data`, form);
      expect(verifyTypedData(domain, ORDER.types, ORDER.message, data.hash)).toBe(signer);
      expect(data).toMatchObject({ senderAddress: signer, recipientAddress: CONTRACT });
    }
  }
});

test.skipIf(!process.env.VECTORS_DIR)(
  "the public EIP-712 vectors give their digests, and ethers verifies them through the API",
  async () => {
    const { mail, vectors } = JSON.parse(readFileSync(join(process.env.VECTORS_DIR, "eip712.json"), "utf8"));
    const { post } = await startApp(ALLOWED);
    expect(vectors.length).toBeGreaterThan(0);
    for (const { name, types, data: message, digest, ...vector } of [mail, ...vectors]) {
      expect(hashTypedData(parseTypedData({ domain: vector.domain, types, message }).definition), name).toBe(
        digest,
      );
      // The API signs for its own chain and contracts only.
      const here = { ...vector.domain, chainId: CHAIN_ID, verifyingContract: CONTRACT };
      const { EIP712Domain: _, ...structs } = types;
      const { data } = await post(`${W}/signing/typed-data`, { domain: here, types: structs, message });
      expect(verifyTypedData(here, structs, message, data.hash), name).toBe(SERVICE);
    }
  },
);

test("typed data is signed only for this chain and a listed contract, and both are always part of what is signed", async () => {
  const { post, get } = await startApp(ALLOWED);
  const sign = async (changes: object) =>
    (await post(`${W}/signing/typed-data`, { ...ORDER, ...changes })).body;
  for (const chainId of [1, undefined]) {
    expect(await sign({ domain: { ...domain, chainId } })).toMatchObject({
      statusCode: 400,
      code: "chain_id_mismatch",
      message: "Chain ID mismatch",
    });
  }
  for (const verifyingContract of [SERVICE, undefined]) {
    expect(await sign({ domain: { ...domain, verifyingContract } })).toMatchObject({
      statusCode: 403,
      code: "contract_not_allowed",
    });
  }
  const named = ["string name", "string version"];
  for (const rest of [
    [],
    ["uint256 chainId"],
    ["address verifyingContract"],
    ["uint256 chainId", "string verifyingContract"],
  ]) {
    const types = { ...ORDER.types, EIP712Domain: fields(...named, ...rest) };
    expect((await sign({ types })).code).toBe("invalid_typed_data");
  }
  expect((await get("/v1/events")).data).toEqual([]);
  expect((await (await startApp()).post(`${W}/signing/typed-data`, ORDER)).code, "off by default").toBe(
    "contract_not_allowed",
  );
});

test("typed data that is wrong, ambiguous or too large is refused, naming the place", async () => {
  const { post } = await startApp(ALLOWED);
  const many = Object.fromEntries(Array.from({ length: 65 }, (_, index) => [`T${index}`, []]));
  const cases = [
    [single("uint8", 256), "message.value does not fit in uint8"],
    [single("uint256", "-1"), "does not fit"],
    [single("int8", "128"), "does not fit"],
    [single("uint256", ""), "whole number"],
    [single("uint256", 1.5), "whole number"],
    [single("uint256", true), "whole number"],
    [single("bool", "false"), "true or false"],
    [single("string", 7), "must be a string"],
    [single("string", undefined), "message.value is missing"],
    [single("bytes", "hello"), "hex"],
    [single("bytes", "0x123"), "hex"],
    [single("bytes32", "0x12"), "32 bytes"],
    [single("address", CONTRACT.replace("a", "A")), "checksum"],
    [single("bool[2]", [true]), "2 items"],
    [single("bool[]", { length: 1 }), "array"],
    [single("bool[]", [true, null]), "message.value[1]"],
    [single("uint8[]", Array(30_000).fill(0)), "2000 values"],
    ...["uint", "uint7", "uint264", "bytes33", "bytes01", "bool[0]", "constructor", "EIP712Domain"].map(
      (type) => [single(type, 1), "unknown type"],
    ),
    [{ ...single("One", {}), primaryType: "One" }, "message.value.value is missing"],
    [
      { ...ORDER, message: { ...ORDER.message, parties: [null, null] } },
      "message.parties[0] must be an object",
    ],
    [{ ...ORDER, types: { One: fields("bool a", "bool a") } }, "twice"],
    [{ ...ORDER, types: { One: [{ type: "bool", name: "a,bool b" }] } }, "cannot name a field"],
    [{ ...ORDER, types: { address: [] } }, "cannot name a struct"],
    [{ ...ORDER, types: { ...ORDER.types, Other: [] } }, "cannot be inferred"],
    [{ ...ORDER, types: many }, "at most 64"],
    [{ ...ORDER, primaryType: "EIP712Domain" }, "primaryType"],
    [{ ...ORDER, primaryType: "toString" }, "primaryType"],
    [{ ...ORDER, domain: { ...domain, nonce: ZeroHash } }, "domain.nonce"],
  ];
  for (const [request, cause] of cases) {
    expect.soft((await post(`${W}/signing/typed-data`, request)).body).toMatchObject({
      statusCode: 400,
      code: "invalid_typed_data",
      message: expect.stringContaining(cause),
    });
  }
});

test("only a key address made through /v1 signs, and it signs messages only when that is switched on", async () => {
  const off = await startApp(ALLOWED);
  const { post, store } = await startApp({ ...off.env, ADDRESS_MESSAGE_SIGNING: "true" });
  const make = async (body = {}) => (await post(`${W}/addresses`, body)).data.address;
  const [own, recovered] = [await make(), await make()];
  await store.write((db) =>
    db
      .updateTable("addresses")
      .set({ origin: "recovered" })
      .where("address", "=", recovered.toLowerCase())
      .execute(),
  );
  const barred = [
    recovered,
    await make({ kind: "forwarder" }),
    (await post("/create", { chainSigPubKey: "alice" })).body.address,
    (await post("/create", "01")).body,
  ];
  const hello = { message: "hello" };
  for (const address of barred) {
    for (const [kind, body] of [
      ["message", hello],
      ["typed-data", ORDER],
    ]) {
      expect(await post(`${W}/addresses/${address}/signing/${kind}`, body)).toMatchObject({
        status: 409,
        code: "address_cannot_sign",
      });
    }
  }
  expect((await post(`${W}/addresses/${walletAt("1'/0/0").address}/signing/message`, hello)).status).toBe(
    404,
  );
  const path = `${W}/addresses/${own}/signing/message`;
  expect(await off.post(path, hello)).toMatchObject({ status: 403, code: "message_signing_disabled" });
  expect(verifyMessage("hello", (await post(path, hello)).data.hash)).toBe(own);
});

test("a reference signs once, even under concurrent requests, and a refused request does not use it", async () => {
  const { get, post } = await startApp(ALLOWED);
  const reference = "order-1";
  await post(`${W}/signing/typed-data`, { ...single("bool", 1), reference });
  const answers = await Promise.all([
    post(`${W}/signing/typed-data`, { ...ORDER, reference }),
    ...["a", "b", "c"].map((message) => post(`${W}/signing/message`, { message, reference })),
  ]);
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 409, 409, 409]);
  expect((await get("/v1/events")).data).toHaveLength(1);
});

test("a signature that does not recover to the expected address never leaves", async () => {
  const { get, parts } = await startApp();
  const { store, keyring, settings } = parts;
  const wrong = walletAt("0'/0/5");
  const signer = {
    service: keyring.signer.service,
    signMessage: (_key, message) => wrong.signMessageSync(message),
  };
  const notary = new Notary(store, { signer }, settings);
  await expect(notary.signMessage("service", { message: "hello" })).rejects.toThrow("did not recover");
  await expect(notary.signBytes(Uint8Array.of(1))).rejects.toThrow("did not recover");
  expect((await get("/v1/events")).data).toEqual([]);
});
