import { readFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { keyringOfXpub } from "../../../src/core/keys/xpub.js";
import type { Address } from "../../../src/core/primitives.js";
import { openStore } from "../../../src/core/store/store.js";
import { IndexSet } from "../../../src/deposits/verify/index-set.js";
import { readRows } from "../../../src/deposits/verify/read-file.js";
import { JSON_DOCUMENT, report } from "../../../src/deposits/verify/report.js";
import { Verifier } from "../../../src/deposits/verify/verifier.js";
import { forwarderAddress } from "../../../src/experimental/forwarder-address.js";
import { forwarders } from "../../../src/experimental/forwarders.js";
import { folderWith } from "../../support/settings.js";
import { depositAt, earlierPool, pool, savedForms, xpub } from "../../support/wallet.js";

const keyring = keyringOfXpub(xpub);
const lower = (address: string) => address.toLowerCase() as Address;
const fileOf = (content: string | Buffer) => join(folderWith({ file: content }), "file");

async function verifyFile(path: string, pools: string[] = []) {
  let text = "";
  const verifier = new Verifier(keyring, { pools: pools.map(lower), kind: forwarders });
  for await (const piece of report(
    readRows(path, () => {}),
    verifier,
    JSON_DOCUMENT,
  ))
    text += piece;
  return JSON.parse(text);
}

const verify = (content: string | Buffer, pools?: string[]) => verifyFile(fileOf(content), pools);

const rows = [0, 1, 2, 3].map(depositAt);
const lineAt = (index: number) => Object.values(depositAt(index)).join();
const table = (...lines: string[]) => `${["path,address", ...lines].join("\n")}\n`;
const csv = table(...[0, 1, 2, 3].map(lineAt));
const jsonLines = rows.map((row) => `${JSON.stringify({ ...row, kind: "key", pool: null })}\n`).join("");
const allFour = { ok: true, rows: 4, verified: 4, firstIndex: 0, lastIndex: 3, problems: [], gaps: [] };

describe("one result for every form of the file", () => {
  it.each(Object.entries(savedForms))("saved as %s", async (_, save) => {
    expect(await verify(save(csv.replaceAll("'", "’")))).toMatchObject(allFour);
    expect(await verify(save(jsonLines))).toMatchObject(allFour);
  });

  const exported = rows.map(
    ({ path, address }) => `${address},${path},key,,'=1+1,"{""a"":\n1,""b"":2}",2026-01-02`,
  );
  it.each([
    ["Windows-1252", Buffer.from(`M\xfcller\n${csv.replaceAll("'", "\x92")}`, "latin1")],
    ["semicolons", `sep=;\n${csv.replaceAll(",", ";")}`],
    ["tabs, and an empty first column", csv.replace(/^(.+),/gm, "\t$1\t")],
    ["a title", `Deposit addresses, 5" disk\n"Pool ${pool}",\n\n${csv}`],
    ["empty rows", csv.replaceAll("\n", "\n\n , \n")],
    ["no last line break", csv.trimEnd()],
    ["swapped columns in capitals", csv.replace(/^(.+),(.+)$/gm, "$2,$1").toUpperCase()],
    ["spaced names and cells", csv.replace("path,address", "HD Path,Deposit_Address").replaceAll(",", " , ")],
    ["quoted cells", csv.replace(/[^,\n]+/g, '"$&"')],
    ["lower-case addresses", csv.toLowerCase()],
    ["h for the hardened mark", csv.replaceAll("'", "h")],
    ["an index in place of the path", csv.replace("path", "index").replaceAll("m/44'/60'/0'/0/", "")],
    ["two files joined", table(lineAt(2), lineAt(3)) + table(lineAt(0), lineAt(1))],
    [
      "the columns of an export",
      ["address,path,kind,pool,reference,metadata,createdAt", ...exported].join("\n"),
    ],
  ])("with %s", async (_, content) => {
    expect(await verify(content)).toMatchObject(allFour);
  });

  it("with its first Windows-1252 byte far into the file", async () => {
    const late = `${lineAt(3).replaceAll("'", "\x92")}`;
    const content = table(lineAt(0), lineAt(1), `${lineAt(2)},${"x".repeat(400_000)}`, late);
    expect(await verify(Buffer.from(content, "latin1"))).toMatchObject(allFour);
  });
});

describe("what is wrong", () => {
  it("catches a change to any single character of a row", async () => {
    const line = lineAt(12);
    const changed = [...line].flatMap((char, position) =>
      [..."07aFx"]
        .filter((other) => other !== char)
        .map((other) => line.slice(0, position) + other + line.slice(position + 1)),
    );
    const result = await verify(table(...changed));
    expect(result).toMatchObject({ ok: false, rows: changed.length, verified: 0, duplicates: 0 });
  });

  it("names a row that differs as a spreadsheet numbers it, with the right address", async () => {
    const swapped = `${depositAt(1).path},${depositAt(2).address}`;
    const result = await verify(`Title\n\n${table(`${lineAt(0)},"two\nlines"`, "", swapped)}`);
    expect(result).toMatchObject({ ok: false, verified: 1, mismatched: 1 });
    expect(result.problems).toEqual([
      { row: 6, code: "mismatch", message: expect.stringContaining(`gives ${depositAt(1).address}`) },
    ]);
  });

  it.each(
    [
      [`${depositAt(1).path},1.23457E+47`, /turned its address into a number/],
      [`${depositAt(1).path},`, /address is empty/],
      [`,${depositAt(1).address}`, /path is empty/],
      [lineAt(1).slice(0, -1), /40 hex digits/],
      [lineAt(1).replace("/0'/", "/1'/"), /path is not/],
      [lineAt(1).replace("/1,", "/2147483648,"), /path is not/],
      [`${lineAt(1)},"stray\n${lineAt(2)},"quote`, /double quote .* nor any later one/],
      [`${lineAt(1)},${"x".repeat(2_000_000)}`, /over 1 MiB/],
    ].map(([line, cause]) => ({ line: String(line), cause })),
  )("names the row of which $cause", async ({ line, cause }) => {
    const result = await verify(table(lineAt(0), line));
    expect(result).toMatchObject({ ok: false, verified: 1, unchecked: 1 });
    expect(result.problems).toEqual([{ row: 3, code: "unreadable", message: expect.stringMatching(cause) }]);
  });

  it("names broken JSON lines, and reads on", async () => {
    const result = await verify(`{"path":\n\n[]\n${jsonLines}${"x".repeat(2_000_000)}`);
    expect(result.verified).toBe(4);
    expect(result.problems).toMatchObject([
      { row: 1 },
      { row: 3 },
      { row: 8, message: expect.stringMatching(/over 1 MiB/) },
    ]);
  });

  it("fails on a duplicate, however it is spelt", async () => {
    const result = await verify(table(lineAt(0), lineAt(1), lineAt(0).toLowerCase().replaceAll("'", "h")));
    expect(result).toMatchObject({ ok: false, duplicates: 1, problems: [{ row: 4, code: "duplicate" }] });
  });

  it("reports gaps, which are no failure", async () => {
    expect(await verify(table(...[2 ** 31 - 1, 5, 7, 8].map(lineAt)))).toMatchObject({
      ok: true,
      firstIndex: 5,
      missingIndexes: 2 ** 31 - 9,
      gaps: [
        { from: 6, to: 6 },
        { from: 9, to: 2 ** 31 - 2 },
      ],
    });
  });

  it("remembers indexes as a plain set would", () => {
    const property = fc.property(fc.array(fc.nat(130), { maxLength: 200, size: "max" }), (indexes) => {
      const set = new IndexSet();
      expect(indexes.filter((index) => set.add(index))).toEqual([...new Set(indexes)]);
      const sorted = [...new Set(indexes)].sort((a, b) => a - b);
      const runs = [...set.runs()];
      expect(runs.map(({ from }) => from)).toEqual(sorted.filter((index) => !sorted.includes(index - 1)));
      expect(runs.map(({ to }) => to)).toEqual(sorted.filter((index) => !sorted.includes(index + 1)));
    });
    fc.assert(property, { seed: 4460 });
  });

  it("fails a file with no rows", async () => {
    expect(await verify(table())).toMatchObject({ ok: false, rows: 0 });
  });

  it.each([
    ["nothing", " \n", /empty/],
    ["prose", "No table here.\n".repeat(100_000), /columns path and address/],
    ["binary", Buffer.from(Array.from({ length: 5000 }, (_, byte) => (byte * 7 + 3) % 256)), /not text/],
    ["a workbook", "PK\x03\x04 and so on", /Save the sheet as CSV/],
    ["a JSON array", JSON.stringify(rows), /JSON array/],
    ["a log", '{"level":30}\n'.repeat(10), /fields path and address/],
    ["rows above the header", `${lineAt(9)}\n${csv}`, /row 1 holds a path/],
    ["two address columns", csv.replace("address", "address,Address"), /two columns for the address/],
  ])("refuses %s", async (_, content, cause) => {
    await expect(verify(content)).rejects.toThrow(cause);
  });
});

const { path, address } = depositAt(0);
/** What a recovery leaves at one path. */
const recovered = [
  { address: lower(address), kind: "key" as const, pool: null },
  ...[pool, earlierPool].map(lower).map((each) => ({
    address: forwarderAddress(each, lower(address)),
    kind: "forwarder" as const,
    pool: each,
  })),
];

describe("forwarders", () => {
  const full = [
    "path,address,kind,pool",
    ...recovered.map((row) => [path, ...Object.values(row)].join()),
  ].join("\n");
  const bare = table(...recovered.map((row) => `${path},${row.address}`));

  it("share a path with the key address and with each other, with or without kind and pool", async () => {
    expect(await verify(full, [pool, earlierPool])).toMatchObject({ ok: true, verified: 3 });
    expect(await verify(bare, [pool, earlierPool])).toMatchObject({ ok: true, verified: 3 });
  });

  it("are not trusted for a pool that only the file names", async () => {
    expect((await verify(full, [pool])).problems).toEqual([
      { row: 4, code: "unknown_pool", message: expect.stringContaining(earlierPool) },
    ]);
    expect(await verify(bare, [pool])).toMatchObject({ ok: false, mismatched: 1 });
  });

  it("must be of the kind and the pool that their row says", async () => {
    const pools = [pool, earlierPool];
    expect(await verify(full.replace("forwarder", "key"), pools)).toMatchObject({ mismatched: 1 });
    expect(await verify(full.replace(lower(pool), earlierPool), pools)).toMatchObject({ mismatched: 1 });
  });
});

describe("a SQLite file", () => {
  async function database() {
    const file = join(folderWith({}), "deposits.db");
    const store = await openStore(file);
    const common = { path, hd_index: 0, origin: "recovered" as const, created_at: 0 };
    const values = recovered.map((row, position) => ({ ...common, ...row, seq: position + 1 }));
    await store.write((db) => db.insertInto("addresses").values(values).execute());
    return { file, store };
  }

  it("is verified while it is open, and is left unchanged", async () => {
    const { file, store } = await database();
    expect(await verifyFile(file, [pool, earlierPool])).toMatchObject({ ok: true, verified: 3 });
    await store.close();
    const before = readFileSync(file);
    expect(await verifyFile(file, [pool, earlierPool])).toMatchObject({ ok: true, verified: 3 });
    expect(readFileSync(file).equals(before)).toBe(true);
  });

  it("has its changed rows named by their seq", async () => {
    const { file, store } = await database();
    await store.write(async (db) => {
      await db
        .updateTable("addresses")
        .set({ address: lower(pool) })
        .where("seq", "=", 1)
        .execute();
      await db.updateTable("addresses").set({ hd_index: 9 }).where("seq", "=", 3).execute();
    });
    await store.close();
    expect((await verifyFile(file, [pool, earlierPool])).problems).toMatchObject([
      { row: 1, code: "mismatch" },
      { row: 3, message: "its path and its hd_index disagree" },
    ]);
  });

  it("of another program is refused, not migrated", async () => {
    const file = join(folderWith({}), "other.db");
    new Database(file).exec("create table notes (text)").close();
    const before = readFileSync(file);
    await expect(verifyFile(file)).rejects.toThrow(/no such table: addresses/);
    expect(readFileSync(file).equals(before)).toBe(true);
  });
});
