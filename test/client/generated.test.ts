import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import {
  COMMAND,
  clientTypes,
  GENERATED_FILE,
  readDocument,
  type Schema,
} from "../../scripts/client-types.js";

function typesOf(schema: Schema): string {
  return clientTypes({ paths: {}, components: { schemas: { Thing: schema } } });
}

test("the committed types are those of docs/openapi.json", () => {
  expect(readFileSync(GENERATED_FILE, "utf8"), `Run: ${COMMAND}`).toBe(clientTypes(readDocument()));
});

test("a field keeps its description, its words, and whether it may be missing or null", () => {
  const text = typesOf({
    type: "object",
    required: ["words"],
    properties: {
      words: { type: "array", items: { type: "string", enum: ["a", "b"] }, description: "Such as */*." },
      count: { type: ["integer", "null"] },
    },
  });
  expect(text).toContain(`export interface Thing {
  /** Such as *\\/*. */
  words: ("a" | "b")[];
  count?: number | null;
}`);
});

test("a schema that the generator cannot read is refused", () => {
  expect(() => typesOf({ allOf: [] } as Schema)).toThrow("allOf");
});
