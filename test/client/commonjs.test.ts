import { execFileSync } from "node:child_process";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, test } from "vitest";
import { temporaryFolder } from "../support/database.js";

const PROGRAM = `
import { type Deposit, IntegratorClient } from "eth-deposit-proxy/client";
export const first = (client: IntegratorClient): Promise<Deposit> => client.deposit("id");
// @ts-expect-error The types are real.
export const wrong: number = new IntegratorClient({ url: "http://127.0.0.1:1" });
console.log(typeof IntegratorClient);`;

test.each([
  ["node16", ts.ModuleKind.Node16],
  ["commonjs", ts.ModuleKind.CommonJS],
])("a CommonJS project with module %s compiles against the client, and runs", (_name, module) => {
  const folder = temporaryFolder();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(
    fileURLToPath(new URL("../..", import.meta.url)),
    join(folder, "node_modules/eth-deposit-proxy"),
  );
  writeFileSync(join(folder, "package.json"), "{}");
  writeFileSync(join(folder, "use.ts"), PROGRAM);
  const program = ts.createProgram([join(folder, "use.ts")], {
    module,
    target: ts.ScriptTarget.ES2022,
    strict: true,
    types: [],
    skipDefaultLibCheck: true,
  });
  expect(ts.getPreEmitDiagnostics(program).map(({ messageText }) => messageText)).toEqual([]);
  program.emit();
  // As in a Node that cannot require an ES module.
  const output = execFileSync(process.execPath, ["--no-experimental-require-module", "use.js"], {
    cwd: folder,
  });
  expect(String(output)).toBe("function\n");
});
