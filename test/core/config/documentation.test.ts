import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { loadEnvironment } from "../../../src/environment.js";
import { folderWith, required, variablesRead } from "../../support/settings.js";

const read = (path: string) => readFileSync(new URL(`../../../${path}`, import.meta.url), "utf8");
const example = read(".env.example");
const page = read("docs/configuration.md");

const isFileForm = (name: string) => name.endsWith("_FILE") && variablesRead().includes(name.slice(0, -5));

const inExample = [...example.matchAll(/^(?:# )?([A-Z_]+)=(.*)$/gm)].map(([, name, value]) => [name, value]);
const tableRows = [...page.matchAll(/^\| `([A-Z_]+)`( \(secret\))? +\| (?:`([^`]+)` +\|)?/gm)];

it("lists in .env.example every variable that the code reads, and no other", () => {
  const names = variablesRead().filter((name) => !isFileForm(name));
  expect(inExample.map(([name]) => name).sort()).toEqual(names);
});

it("lists the same variables, with the same defaults, on the configuration page", () => {
  expect(tableRows.map(([, name, , value = ""]) => [name, value]).sort()).toEqual(inExample.toSorted());
});

it("marks as secret exactly the variables that have a _FILE form", () => {
  const marked = tableRows.filter(([, , secret]) => secret).map(([, name]) => `${name}_FILE`);
  expect(marked.sort()).toEqual(variablesRead().filter(isFileForm));
});

it("shows the defaults that the code has", () => {
  const folder = folderWith({ ".env": example });
  const { settings: defaults } = loadEnvironment(required, folder);
  const { settings: shown } = loadEnvironment({ ...Object.fromEntries(inExample), ...required }, folder);
  expect(shown).toEqual({ ...defaults, startIndex: 0 });
  expect(shown.databaseUrl.reveal()).toBe(defaults.databaseUrl.reveal());
});
