import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { MODULES } from "../../src/features.js";

const source = fileURLToPath(new URL("../../src", import.meta.url));

const FACES = ["http", "worker", "operations"];

/** What each part may import, beside `core`. A part that is not named here may import nothing else. */
const MAY_IMPORT: Record<string, string[]> = {
  experimental: ["deposits"],
  signing: ["deposits"],
  http: ["worker"],
  operations: ["worker"],
  features: ["deposits", "experimental", "signing", ...Object.keys(MODULES)],
  environment: ["features", "deposits", "signing"],
  service: ["features", ...FACES],
  demo: ["service", "environment", "client"],
  cli: ["service", "environment", "features", "demo", ...FACES],
  client: ["experimental"],
  console: ["client"],
};

/** A module's own files, where it has no folder to itself. */
const MODULE_FILES = { tron: /^signing\/tron/, solana: /^signing\/solana/ };

const nameOf = (path: string) => relative(source, path).replaceAll(sep, "/");

function partOf(file: string) {
  const module = Object.entries(MODULE_FILES).find(([, pattern]) => pattern.test(file));
  return module?.[0] ?? file.split("/")[0]?.replace(/\.[jt]s$/, "") ?? "";
}

const files = readdirSync(source, { recursive: true, encoding: "utf8" })
  .filter((file) => /\.tsx?$/.test(file))
  .map((file) => ({ file: nameOf(join(source, file)), text: readFileSync(join(source, file), "utf8") }));

const imports = files.flatMap(({ file, text }) =>
  [...text.matchAll(/(?:from |import\(|import |declare module )"([^"]+)"/g)].map(([, target = ""]) => ({
    file,
    target,
    imported: target.startsWith(".") ? nameOf(join(source, dirname(file), target)) : undefined,
  })),
);

function isAllowed(file: string, imported: string) {
  const [from, to] = [partOf(file), partOf(imported)];
  if (to === from || to === "core") return true;
  // A list of words, which imports nothing.
  if (from === "console" && imported === "deposits/sweeps/reasons.js") return true;
  // The signing modules share this one, which knows nothing of deposits.
  if (from in MODULE_FILES) return imported === "signing/message-wallet.js";
  return MAY_IMPORT[from]?.includes(to) ?? false;
}

const filesWith = (pattern: RegExp) => files.filter(({ text }) => pattern.test(text)).map(({ file }) => file);

test("imports point one way", () => {
  expect(imports.length).toBeGreaterThan(100);
  const wrong = imports.filter(({ file, imported }) => imported && !isAllowed(file, imported));
  expect(wrong.map(({ file, target }) => `${file} imports ${target}`)).toEqual([]);
});

test.each([
  ["core knows a feature", "core/metrics.ts", "deposits/metrics.js"],
  ["a module knows another", "signing/tron.ts", "signing/solana.js"],
  ["a new module knows another", "relay/feature.ts", "oracle/feature.js"],
  ["a module knows the main job", "signing/solana.ts", "deposits/settings.js"],
  ["the main job knows a kind of address", "deposits/work.ts", "experimental/flushes.js"],
  ["a face knows a feature", "http/app.ts", "deposits/service.js"],
  ["a built-in feature loads a module", "signing/routes.ts", "signing/tron.js"],
])("the check of imports fails where %s", (_case, file, imported) => {
  expect(isAllowed(file, imported)).toBe(false);
});

test("only core/keys imports the libraries that hold private keys", () => {
  const holders = imports.filter(({ target }) => /^(@scure\/bip3[29]|secp256k1|viem\/accounts)/.test(target));
  expect(new Set(holders.map(({ file }) => dirname(file)))).toEqual(new Set(["core/keys"]));
});

test("core and the faces query no feature's table", () => {
  const knowing = filesWith(/\("(deposits|sweeps|entries|addresses|requests|surpluses)"\)/);
  expect(knowing.length).toBeGreaterThan(0);
  expect(knowing.filter((file) => ["core", "cli", ...FACES].includes(partOf(file)))).toEqual([]);
});

test("few files outside src/experimental mention forwarders", () => {
  const mentioning = filesWith(/forwarder/i).filter(
    (file) => !/^(experimental|console|client|demo)\/|\/migrations\//.test(file),
  );
  expect(mentioning.length, mentioning.join(", ")).toBeLessThanOrEqual(8);
});

test("two files change sweeps", () => {
  expect(filesWith(/(updateTable|insertInto|deleteFrom|insertRows)\((\s*\w+,\s*)?"sweeps"/).sort()).toEqual([
    "deposits/sweeps/lifecycle.ts",
    "deposits/sweeps/rows.ts",
  ]);
});

test("src has at most 16 folders, with those of the modules that are planned", () => {
  const planned = ["withdrawals", "swaps", "relay", "automation", "oracle"];
  const present = readdirSync(source, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  const folders = [...new Set([...present.map(({ name }) => name), ...planned])];
  expect(folders.length, folders.join(", ")).toBeLessThanOrEqual(16);
});
