import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { SALVAGE_FAILURES } from "../../src/deposits/salvages/reasons.js";
import { FAILURE_REASONS, WAITING_REASONS } from "../../src/deposits/sweeps/reasons.js";
import { W } from "../support/app.js";

const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
const manual = read("docs/api.md");

/** What `pattern` captures in the manual, between a heading and the next. */
function listedUnder(heading: string, pattern: RegExp) {
  const [section] = manual.split(`# ${heading}\n`)[1].split("\n#");
  return [...section.matchAll(pattern)].map((match) => match.slice(1).join(" ")).sort();
}

test("docs/api.md lists exactly the error codes in the source, each with its status", () => {
  const source = readdirSync(new URL("../../src", import.meta.url), { recursive: true })
    .filter((file) => file.endsWith(".ts"))
    .map((file) => read(`src/${file}`))
    .join();
  // `servePage` makes its code from the page's name, so spell that refusal out for each page.
  const pages = [...source.matchAll(/servePage\(app, \{\s*name: "(\w+)"/g)].map(([, name]) => name);
  const spelledOut = source.replace(/new Refusal\(\s*(\d+),\s*`\$\{name\}_not_built`/, (_, status) =>
    pages.map((name) => `new Refusal(${status}, "${name}_not_built"`).join(),
  );
  const refusals = [...spelledOut.matchAll(/new Refusal\(\s*(?:(\d+),\s*"(\w+)")?/g)];
  const codes = new Set(refusals.map(([, status, code]) => `${status} ${code}`));
  expect(listedUnder("Errors", /^\| (\d+) +\| `(\w+)`/gm)).toEqual([...codes].sort());
});

test("docs/api.md lists exactly the reasons for which a sweep waits or fails", () => {
  expect(listedUnder("Why a sweep waits", /^\| `(\w+)`/gm)).toEqual(Object.keys(WAITING_REASONS).sort());
  expect(listedUnder("Why a sweep fails", /^\| `(\w+)`/gm)).toEqual(Object.keys(FAILURE_REASONS).sort());
});

test("docs/api.md names every route of the OpenAPI document", () => {
  for (const [path, operations] of Object.entries(JSON.parse(read("docs/openapi.json")).paths)) {
    if (path.startsWith("/console/")) continue;
    const short = path.replace(W, "W").replace(/\{(\w+)\}/g, ":$1");
    for (const method of Object.keys(operations))
      expect(manual).toContain(`\`${method.toUpperCase()} ${short}\``);
  }
});

test("docs/salvage.md lists exactly the reasons for which a salvage fails", () => {
  const listed = [...read("docs/salvage.md").matchAll(/^\| `(\w+)`/gm)].map(([, reason]) => reason);
  expect(listed).toEqual(Object.keys(SALVAGE_FAILURES));
});
