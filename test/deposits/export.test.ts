import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { withReadOnly } from "../../src/core/store/read-only.js";
import { openStore } from "../../src/core/store/store.js";
import { Issuer } from "../../src/deposits/addresses/issuer.js";
import { type ExportedTable, type ExportFormat, exportTable } from "../../src/deposits/export.js";
import { loadEnvironment } from "../../src/environment.js";
import { loadKinds } from "../../src/features.js";
import { runCommand } from "../support/command.js";
import { temporaryFolder } from "../support/database.js";
import { mineUntilSwept, startWorld } from "../support/driving.js";

const FORMULAS = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\tx", "'quoted", "＝1"];
const PLAIN = ['a,"b";c', "two\nlines", "1-1"];

test("exports keep amounts exact and references text, and `verify` accepts the addresses", async () => {
  const { chain, env, pool, service } = await startWorld();
  const exported = (table: ExportedTable, format: ExportFormat) =>
    withReadOnly(env.DATABASE_URL, ({ snapshot }) =>
      snapshot((db) => text(exportTable(db, table, format, () => {}))),
    );
  const csv = async (table: ExportedTable) =>
    parse<Record<string, string>>(await exported(table, "csv"), { columns: true });
  const jsonl = async (table: ExportedTable) =>
    (await exported(table, "jsonl"))
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line));
  expect(await exported("addresses", "csv")).toBe("address,path,kind,pool,reference,metadata,createdAt\n");

  const references = [...FORMULAS, ...PLAIN];
  for (const reference of references) await service.newAddress({ reference, metadata: { reference } });
  await service.newAddress({ kind: "forwarder" });
  await chain.pay(await service.newAddress({ reference: "=1+1" }), 1234567890123456789012n);
  const [deposit] = await mineUntilSwept(chain, service, 1);
  const [sweep] = await service.sweeps();

  const addresses = await csv("addresses");
  expect(addresses.map((row) => row.reference)).toEqual([
    ...FORMULAS.map((each) => `'${each}`),
    ...PLAIN,
    "",
  ]);
  expect(addresses.map((row) => row.metadata)).toEqual([
    ...references.map((reference) => JSON.stringify({ reference })),
    "",
  ]);
  expect(addresses.at(-1)).toMatchObject({ kind: "forwarder", pool });
  expect((await jsonl("addresses")).map((row) => row.reference)).toEqual([...references, null]);

  const amounts = { asset: "native", amount: "1234.567890123456789012", amountRaw: "1234567890123456789012" };
  const booked = { ...amounts, id: deposit?.id, hash: deposit?.hash, sweepHash: sweep?.hash };
  expect(await csv("deposits")).toMatchObject([{ ...booked, reference: "'=1+1" }]);
  expect(await jsonl("deposits")).toMatchObject([
    { ...booked, reference: "=1+1", metadata: { reference: "=1+1" } },
  ]);
  expect(await jsonl("sweeps")).toMatchObject([
    { amountRaw: sweep?.amountRaw, feeRaw: sweep?.feeRaw, depositIds: [deposit?.id] },
  ]);

  const manual = readFileSync(new URL("../../docs/reports.md", import.meta.url), "utf8");
  for (const table of ["addresses", "deposits", "sweeps"] as const) {
    for (const column of Object.keys((await csv(table))[0] ?? {})) expect(manual).toContain(`\`${column}\``);
  }

  // Over several pages.
  const { xpub } = await service.wallet();
  await service.stop();
  const { settings, keyring } = loadEnvironment(env, temporaryFolder());
  const store = await openStore(env.DATABASE_URL);
  const issuer = new Issuer(store.write, keyring, settings, await loadKinds());
  issuer.clear({ refusals: new Map() });
  await Promise.all(Array.from({ length: 1_000 }, () => issuer.issue({ origin: "api" })));
  await store.close();
  const file = join(temporaryFolder(), "addresses.csv");
  writeFileSync(
    file,
    (await runCommand(["export", "addresses"], { env: { DATABASE_URL: env.DATABASE_URL } })).stdout,
  );
  const { stdout } = await runCommand(["verify", "--xpub", xpub, "--pool", pool, file]);
  expect(stdout).toContain("OK: 1012 of 1012 rows");
});
