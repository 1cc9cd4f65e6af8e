import { expect, test } from "vitest";
import { OPERATOR_KEY, startApp, W } from "../support/app.js";

const patch = (app, address: string, json: unknown) =>
  app.call("PATCH", `${W}/addresses/${address}`, { json });

test("metadata is replaced or removed, and what is left out stays", async () => {
  const app = await startApp();
  const { address } = (await app.post(`${W}/addresses`, { reference: "c1", metadata: { a: 1 } })).data;
  const labelsAfter = async (json) => {
    const answer = await patch(app, address, json);
    expect((await app.get(`${W}/addresses/${address}`)).data).toEqual(answer.data);
    return [answer.data.reference, answer.data.metadata];
  };
  expect(await labelsAfter({ metadata: { b: 2 } })).toEqual(["c1", { b: 2 }]);
  expect(await labelsAfter({})).toEqual(["c1", { b: 2 }]);
  expect(await labelsAfter({ reference: "c1", metadata: null })).toEqual(["c1", null]);
  expect((await patch(app, address, { metadata: { a: "x".repeat(9000) } })).code).toBe("metadata_too_large");
  expect((await patch(app, address, { kind: "key" })).status).toBe(400);
  expect((await patch(app, `0x${"22".repeat(20)}`, {})).code).toBe("address_not_found");
});

test("a reference is set once, on one address, and then finds it", async () => {
  const app = await startApp();
  const repeatable = { "x-api-key": OPERATOR_KEY, "idempotency-key": "k" };
  const make = async (body, headers?) => (await app.post(`${W}/addresses`, body, headers)).data.address;
  const [first, second] = [await make({}, repeatable), await make({})];
  expect((await patch(app, first, { reference: "c1" })).data.reference).toBe("c1");
  expect([await make({ reference: "c1" }), await make({}, repeatable)]).toEqual([first, first]);

  for (const reference of ["c2", null])
    expect((await patch(app, first, { reference, metadata: { a: 1 } })).code).toBe("reference_already_set");
  expect((await patch(app, second, { reference: "c1" })).code).toBe("duplicate_reference");
  expect((await app.get(`${W}/addresses`)).data).toMatchObject([
    { reference: "c1", metadata: null },
    { reference: null },
  ]);
  const race = await Promise.all(["c3", "c4"].map((reference) => patch(app, second, { reference })));
  expect(race.map(({ status }) => status).sort()).toEqual([200, 409]);
});

test("an address that a wallet can claim takes no reference", async () => {
  const app = await startApp();
  const made = [
    (await app.post("/create", { chainSigPubKey: "key" })).body.address,
    (await app.post("/create", { context: "0xab" })).body,
  ];
  for (const address of made)
    expect((await patch(app, address, { reference: "c1" })).code).toBe("address_already_claimed");
});
