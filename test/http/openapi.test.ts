import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { startBoth, twoChains } from "../deposits/wallets/two-chains.js";
import { startApp, W } from "../support/app.js";
import { answerChecker } from "../support/openapi.js";

const FILE = new URL("../../docs/openapi.json", import.meta.url);
const UPDATE = "UPDATE_OPENAPI=1 npx vitest run test/http/openapi.test.ts && npm run format";

const released = () => JSON.parse(readFileSync(FILE, "utf8"));

/** One line for each thing that a caller may rely on: a route, a parameter, a field, a type or a word. */
function promisesOf({ paths, components }) {
  const lines: string[] = [];
  function visit(place: string, schema) {
    if (schema.$ref) return visit(place, components.schemas[schema.$ref.split("/").at(-1)]);
    for (const type of [schema.type ?? []].flat()) lines.push(`${place}: ${type}`);
    for (const word of schema.enum ?? []) lines.push(`${place} = ${word}`);
    for (const option of schema.anyOf ?? []) visit(place, option);
    if (schema.items) visit(`${place}[]`, schema.items);
    for (const [name, field] of Object.entries(schema.properties ?? {})) {
      lines.push(`${place}.${name}`);
      visit(`${place}.${name}`, field);
    }
  }
  for (const [path, operations] of Object.entries(paths)) {
    for (const [
      method,
      { parameters = [], requestBody, responses, "x-scope": scope = "open" },
    ] of Object.entries(operations)) {
      const route = `${method.toUpperCase()} ${path}`;
      lines.push(`${route} (${scope})`);
      for (const parameter of parameters)
        visit(`${route} ${parameter.in} ${parameter.name}`, parameter.schema);
      for (const [part, message] of Object.entries({ request: requestBody, ...responses })) {
        for (const [type, { schema }] of Object.entries(message?.content ?? {}))
          visit(`${route} ${part} ${type} $`, schema);
      }
    }
  }
  return lines;
}

function missing(from, to) {
  const kept = new Set(promisesOf(to));
  return promisesOf(from).filter((line) => !kept.has(line));
}

test("no route, parameter or field of docs/openapi.json has disappeared, and none is missing from it", async () => {
  const { body: live } = await (await startApp()).get("/openapi.json", {});
  expect(missing(released(), live), "Callers rely on these").toEqual([]);
  if (process.env.UPDATE_OPENAPI) writeFileSync(FILE, JSON.stringify(live));
  expect(missing(live, released()), `Add these with: ${UPDATE}`).toEqual([]);
});

test("the guard notices the loss of a route, a parameter and a nested field", () => {
  const lessened = released();
  delete lessened.paths["/collect"];
  lessened.paths[`${W}/sweeps`].get.parameters.shift();
  delete lessened.components.schemas.Deposit.properties.sweep.properties.reason;
  expect(missing(released(), lessened)).toEqual(
    expect.arrayContaining([
      "POST /collect (write)",
      `GET ${W}/sweeps query address: string`,
      `GET ${W}/deposits 200 application/json $.data[].sweep.reason`,
    ]),
  );
});

test("the check on answers fails for a missing field, a stray one, and an undescribed status or type", () => {
  const check = answerChecker(released());
  const answer =
    (body: object, status = 200, contentType = "application/json") =>
    () =>
      check("POST", "/collect", { status, contentType, text: JSON.stringify(body) });
  expect(answer({ transaction: "" })).not.toThrow();
  expect(answer({})).toThrow("transaction");
  expect(answer({ transaction: "", extra: 1 })).toThrow("additional");
  expect(answer({ transaction: "" }, 201)).toThrow("does not describe");
  expect(answer({ transaction: "" }, 200, "text/html")).toThrow("does not describe");
  expect(answer({ error: "no" }, 400)).toThrow("success");
});

test("each operation has an id of its own, on a further chain too, and says whether it needs a body", async () => {
  const { service } = await startBoth((await twoChains({ MODULES: "tron" })).env);
  const document = await service.get("/openapi.json");
  const operations = Object.values({ ...document.paths, ...document.webhooks }).flatMap(Object.values);
  const ids = operations.map(({ operationId }) => operationId);
  expect(
    ids.filter(
      (id, position) =>
        !/^[a-z]\w+$/.test(id ?? "") || id.startsWith("undefined") || ids.indexOf(id) < position,
    ),
  ).toEqual([]);
  expect(ids).toEqual(
    expect.arrayContaining([
      "listDeposits",
      "listDeposits_polygon",
      "getMessageWallet_tron",
      "onDepositSuccess",
    ]),
  );
  const isRequired = (id: string) =>
    operations.find(({ operationId }) => operationId === id).requestBody.required;
  expect(["createAddress", "requestSweeps", "holdDeposit"].map(isRequired)).toEqual([false, false, false]);
  expect(["create", "requestRescan", "createWebhook"].map(isRequired)).toEqual([true, true, true]);
});
