import { createHmac } from "node:crypto";
import { getBytes, HDNodeWallet, Mnemonic } from "ethers";
import { describe, expect, test } from "vitest";
import { startApp } from "../support/app.js";
import { environmentOf } from "../support/service.js";
import { required } from "../support/settings.js";
import { mnemonic } from "../support/wallet.js";

const BOTH = { MODULES: "tron,solana", MASTER_KEY: mnemonic };
const root = HDNodeWallet.fromPhrase(mnemonic, "", "m");
const hello = { message: "hello" };

describe.each([
  { name: "tron", other: "solana", address: /^T\w{33}$/, form: /^0x[0-9a-f]{128}1[bc]$/ },
  { name: "solana", other: "tron", address: /^\w{43,44}$/, form: /^\w{86,88}$/ },
])("the wallet $name", ({ name, other, address, form }) => {
  const wallet = `/v1/wallets/${name}`;
  const signing = `${wallet}/signing/message`;

  test("is listed, and signs a message once for each reference, with an event", async () => {
    const { get, post } = await startApp({ MODULES: name });
    const { data: shown } = await get(wallet);
    expect(shown).toEqual({ id: name, signer: expect.stringMatching(address) });
    expect((await get("/v1/wallets")).data).toEqual([expect.objectContaining({ id: "main" }), shown]);

    const request = { ...hello, reference: "login-1", metadata: { user: 7 } };
    const { data } = await post(signing, request);
    expect(data.hash).toMatch(form);
    expect(data.signedTransaction).toEqual({ signature: data.hash });
    expect(data).toMatchObject({ senderAddress: shown.signer, reference: "login-1", metadata: { user: 7 } });
    expect(await post(signing, request)).toMatchObject({ status: 409, code: "duplicate_reference" });
    expect((await get("/v1/events")).data).toMatchObject([{ event: "signed.success", data }]);
  });

  test("is read with the scope read, and signs with the scope sign", async () => {
    const { get, post, createKey } = await startApp({ MODULES: name });
    const statuses = async (headers: Record<string, string>) => [
      (await get(wallet, headers)).status,
      (await post(signing, hello, headers)).status,
    ];
    const holding = async (...scopes: string[]) => ({ "x-api-key": (await createKey(scopes)).key });
    expect(await statuses({})).toEqual([401, 401]);
    expect(await statuses(await holding("read", "write", "admin"))).toEqual([200, 403]);
    expect(await statuses(await holding("sign"))).toEqual([403, 200]);
  });

  test("signs no typed data and no empty message, and hands out no address", async () => {
    const { post } = await startApp({ MODULES: name });
    const typedData = { domain: {}, types: {}, message: {} };
    expect(await post(`${wallet}/signing/typed-data`, typedData)).toMatchObject({
      status: 400,
      code: "typed_data_unsupported",
    });
    expect(await post(signing, { message: "" })).toMatchObject({ status: 400, code: "invalid_request" });
    expect(await post(`${wallet}/addresses`, {})).toMatchObject({ status: 404, code: "route_not_found" });
  });

  test("has no signer in a watch-only process", async () => {
    const { get, post } = await startApp({
      MODULES: name,
      MASTER_KEY: root.derivePath("44'/60'/0'").neuter().extendedKey,
      AUTH_SECRET: "one secret for every process",
    });
    expect((await get(wallet)).data).toEqual({ id: name, signer: null });
    expect(await post(signing, hello)).toMatchObject({ status: 409, code: "watch_only" });
  });

  test("says that its module is off, and is not listed then", async () => {
    const { get, post } = await startApp({ MODULES: other });
    for (const answer of [await get(wallet), await get(`${wallet}?a=1`), await post(signing, hello)])
      expect(answer).toMatchObject({ status: 404, code: "module_disabled" });
    expect((await get(`${wallet}x`)).code).toBe("route_not_found");
    expect((await get("/v1/wallets")).data).toMatchObject([{ id: "main" }, { id: other }]);
  });
});

test("an xprv gives tron the mnemonic's key, and is refused for solana", async () => {
  const signerWith = async (MASTER_KEY: string) =>
    (await (await startApp({ MODULES: "tron", MASTER_KEY })).get("/v1/wallets/tron")).data.signer;
  expect(await signerWith(root.extendedKey)).toBe(await signerWith(mnemonic));
  await expect(environmentOf({ ...required, ...BOTH, MASTER_KEY: root.extendedKey })).rejects.toMatchObject({
    problems: [
      "MODULES: solana needs MASTER_KEY as a mnemonic. Give the mnemonic, or remove the module from MODULES.",
    ],
  });
});

test.each(["bitcoin", "tron,constructor"])(
  "MODULES=%s is refused, with the names that exist",
  async (MODULES) => {
    await expect(environmentOf({ ...required, MODULES })).rejects.toMatchObject({
      problems: [expect.stringMatching(/^MODULES .*tron.*solana/)],
    });
  },
);

test("no key reaches the logs at level trace, or an answer", async () => {
  const { get, post, logged } = await startApp(BOTH);
  const answers = [await get("/v1/wallets")];
  for (const name of ["tron", "solana"])
    for (const body of [hello, {}]) answers.push(await post(`/v1/wallets/${name}/signing/message`, body));
  expect(logged.join("")).toContain("/v1/wallets/solana/signing/message");

  const seed = Buffer.from(getBytes(Mnemonic.fromPhrase(mnemonic).computeSeed()));
  const solanaKey = ["8000002c", "800001f5", "80000000", "80000000"].reduce(
    (node, index) =>
      createHmac("sha512", node.subarray(32))
        .update(`00${node.toString("hex", 0, 32)}${index}`, "hex")
        .digest(),
    createHmac("sha512", "ed25519 seed").update(seed).digest(),
  );
  const tronKey = Buffer.from(getBytes(root.derivePath("44'/195'/0'/0/0").privateKey));
  const seen = logged.join("") + JSON.stringify(answers);
  expect(seen).not.toContain(mnemonic);
  for (const key of [seed, tronKey, solanaKey.subarray(0, 32)])
    for (const form of [key.toString("hex"), key.toString("base64"), key.join()])
      expect(seen).not.toContain(form);
});
