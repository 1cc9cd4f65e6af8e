import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { openStore } from "../../src/core/store/store.js";
import { type ImportOptions, importAddresses } from "../../src/deposits/import/import-addresses.js";
import { readRows } from "../../src/deposits/verify/read-file.js";
import { WITH_LABELS } from "../../src/deposits/verify/rows.js";
import { randomAddress } from "../support/chain.js";
import { runCommand } from "../support/command.js";
import { temporaryDatabase, temporaryFolder } from "../support/database.js";
import { mineUntilSwept, startWorld } from "../support/driving.js";
import { backupOf, recoverWith } from "../support/operator.js";
import { type Env, startService, type TestService } from "../support/service.js";
import { folderWith } from "../support/settings.js";
import { savedForms } from "../support/wallet.js";

const REFERENCES = ["c1", "=1+1", "'quoted", " spaced ", 'a,"b";c', "two\nlines", "Müller", "007"];
const fileOf = (content: string | Buffer) => join(folderWith({ file: content }), "file");

async function labelsOf(service: TestService) {
  const labelled = (await service.addresses()).filter(({ reference, metadata }) => reference ?? metadata);
  return labelled.map(({ address, reference, metadata }) => ({ address, reference, metadata }));
}

async function importer({ DATABASE_URL = "" }: Env) {
  const store = await openStore(DATABASE_URL);
  onTestFinished(() => store.close());
  return (content: string | Buffer, options?: ImportOptions) =>
    importAddresses(
      store,
      readRows(fileOf(content), () => {}, WITH_LABELS),
      options,
    );
}

test("an export or a backup gives rebuilt addresses their references and metadata back, to the letter", async () => {
  const { chain, env, service } = await startWorld();
  for (const reference of REFERENCES)
    await service.newAddress({ reference, metadata: { reference, n: [1.5] } });
  await service.newAddress({ metadata: { only: true } });
  await service.newAddress({ kind: "forwarder", reference: "forwarder" });
  await service.newAddress();
  const paid = await service.newAddress({ reference: "c1" });
  await chain.pay(paid, 10n ** 18n);
  await mineUntilSwept(chain, service, 1);
  const labels = await labelsOf(service);
  const exported = async (...args: string[]) =>
    fileOf((await runCommand(["export", "addresses", ...args], { env })).stdout);
  const files = [await exported(), await exported("--json"), (await backupOf(env)).file];
  await service.stop();

  for (const file of files) {
    const rebuilt = { ...env, DATABASE_URL: await temporaryDatabase() };
    await recoverWith(rebuilt, { fromBlock: 1, count: 12 });
    const again = await startService(rebuilt);
    const run = () =>
      runCommand(["import", "addresses", file], { env: { DATABASE_URL: rebuilt.DATABASE_URL } });
    expect(await run()).toEqual({ code: 0, stdout: "OK: 10 of 11 rows changed an address.\n", stderr: "" });
    expect(await labelsOf(again)).toEqual(labels);
    expect(await again.deposits({ reference: "c1" })).toHaveLength(1);
    expect(await again.newAddress({ reference: "c1" })).toBe(paid);
    if (file === files[0]) expect((await run()).stdout).toContain("0 of 11 rows changed");
    await again.stop();
  }
});

test("one bad row is named with its cause, and nothing is changed", async () => {
  const { env, service } = await startWorld();
  const [free, other] = [await service.newAddress(), await service.newAddress()];
  const named = await service.newAddress({ reference: "taken", metadata: { newer: true } });
  const { address: created } = await service.post("/create", { chainSigPubKey: "key" });
  const before = await labelsOf(service);
  const run = await importer(env);

  for (const [line, cause] of [
    [`${randomAddress()},c2,`, "is not in this database"],
    [`${other.slice(0, -1)},c2,`, "not 0x and 40 hex digits"],
    [`${other},c1,`, "row 2 gives its reference to another address"],
    [`${free},c2,`, "row 2 gives this address another reference"],
    [`${other},taken,`, "Another address has this reference"],
    [`${named},c2,`, "cannot be changed"],
    [`${created},c2,`, "made through /create"],
    [`${other},1.23457E+15,`, "a spreadsheet turned its reference"],
    [`${other},${"x".repeat(257)},`, "longer than 256"],
    [`${other},Smith, John,`, "lacks its double quotes"],
    [`${other},c`, "cut short"],
    [`${other},c2,[1]`, "not a JSON object"],
    [`${other},c2,"{""id"":9007199254740993}"`, "too large to read exactly"],
    [`${other},c2,"{""a"":""${"x".repeat(8192)}""}"`, "at most 8192 bytes"],
  ]) {
    expect(await run(`address,reference,metadata\n${free},c1,\n${line}\n`), line).toMatchObject({
      ok: false,
      written: false,
      problems: [{ row: 3, message: expect.stringContaining(cause) }],
    });
  }
  expect((await run(`{"address":"${free}","reference":9007199254740993}`)).problems[0].message).toContain(
    "neither text nor",
  );
  await expect(run(`address,customer\n${free},c1`)).rejects.toThrow(
    "cannot be imported: it does not begin with a table that has the columns address and reference",
  );
  for (const save of Object.values(savedForms))
    expect(await run(save(`Reference;Address\nc1;${free}\nNULL;${other}\n`), { dryRun: true })).toMatchObject(
      { ok: true, changed: 1 },
    );
  const russian = Buffer.concat([
    Buffer.from(`address,reference\n${free},`),
    Buffer.from("c8e2e0ed", "hex"),
    Buffer.from("\n"),
  ]);
  expect((await run(russian)).problems[0].message).toContain("Save the file as UTF-8");
  const older = `{"address":"${named}","reference":"taken","metadata":{"older":true}}`;
  expect(await run(older)).toMatchObject({ ok: true, changed: 0, keptMetadata: 1 });
  expect(await labelsOf(service)).toEqual(before);

  await run(older, { replaceMetadata: true });
  expect(await labelsOf(service)).toMatchObject([{ metadata: { older: true } }]);
  await run(`address,reference,email\n${free},c1,a@x\naddress,email,reference\n${other},b@x,c2\n`);
  expect((await labelsOf(service)).map(({ reference }) => reference)).toEqual(["c1", "c2", "taken"]);
  const cwd = temporaryFolder();
  expect(await runCommand(["import", "addresses", fileOf(older)], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("no service has started"),
  });
});
