import ts from "typescript";
import { expect, test } from "vitest";

test("the client's types equal the server's schemas", () => {
  const path = "test/client/same-types.ts";
  const program = ts.createProgram([path], { strict: true, module: ts.ModuleKind.NodeNext, types: [] });
  const problems = program
    .getSemanticDiagnostics(program.getSourceFile(path))
    .map(({ file, start = 0, length = 0, messageText }) => [
      file?.text.slice(start, start + length),
      messageText,
    ]);
  expect(problems).toEqual([]);
});
