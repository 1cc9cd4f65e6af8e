import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";

const source = fileURLToPath(new URL("../../src", import.meta.url));

/** A part may import only from the rows above its own. Biome checks for circles inside a part. */
const LAYERS = [
  ["primitives", "errors", "collections", "keccak", "pause"],
  ["eip55", "experimental"],
  ["config", "store", "client"],
  ["keys", "chain", "events", "auth"],
  ["sender", "ledger", "signing", "webhooks", "verify"],
  ["addresses", "deposits", "metrics"],
  ["sweeps", "installation"],
  ["worker", "summary"],
  ["audit"],
  ["operations", "http", "console"],
  ["service"],
  ["demo"],
  ["cli"],
];

const partOf = (path: string) =>
  relative(source, path)
    .split(sep)[0]
    ?.replace(/\.[jt]s$/, "") ?? "";
const layerOf = (part: string) => LAYERS.findIndex((parts) => parts.includes(part));

const imports = readdirSync(source, { recursive: true, encoding: "utf8" })
  .filter((file) => /\.tsx?$/.test(file))
  .flatMap((file) => {
    const path = join(source, file);
    const targets = readFileSync(path, "utf8").matchAll(/(?:from |import\(|import )"([^"]+)"/g);
    return [...targets].map(([, target = ""]) => ({
      file,
      from: partOf(path),
      to: target.startsWith(".") ? partOf(join(dirname(path), target)) : undefined,
      target,
    }));
  });

test("imports point one way", () => {
  expect(imports.length).toBeGreaterThan(100);
  const upward = imports.filter(
    ({ from, to }) => to && to !== from && !(layerOf(to) >= 0 && layerOf(to) < layerOf(from)),
  );
  expect(upward.map(({ file, target }) => `${file} imports ${target}`)).toEqual([]);
});

test("only src/keys imports the libraries that hold private keys", () => {
  const holders = imports.filter(({ target }) => /^(@scure\/bip3[29]|secp256k1|viem\/accounts)/.test(target));
  expect(new Set(holders.map(({ from }) => from))).toEqual(new Set(["keys"]));
});

test("src/chain, src/sender and src/events know nothing of deposits or sweeps", () => {
  const reusable = ["chain", "sender", "events"].flatMap((part) =>
    readdirSync(join(source, part)).map((file) => join(part, file)),
  );
  const knowing = reusable.filter((file) =>
    /\("(deposits|sweeps|entries)"\)/.test(readFileSync(join(source, file), "utf8")),
  );
  expect(knowing).toEqual([]);
});
