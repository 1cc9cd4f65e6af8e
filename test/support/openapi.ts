import { Ajv2020 } from "ajv/dist/2020.js";
import { expect } from "vitest";

interface Answer {
  status: number;
  contentType: string | null;
  text: string;
}

type Responses = Record<string, { content?: Record<string, { schema: object }> }>;

export interface OpenApiDocument {
  paths: Record<string, Record<string, { responses: Responses; "x-scope"?: string }>>;
  components: object;
}

/** Closes every object, so that a field which the document does not name is a mismatch too. */
function closed(document: OpenApiDocument): OpenApiDocument {
  return JSON.parse(JSON.stringify(document), (_key, value) =>
    value?.type && value.properties ? { additionalProperties: false, ...value } : value,
  );
}

/** Gives a function that fails the test unless the document describes the answer to `method` and `url`. */
export function answerChecker(document: OpenApiDocument) {
  const { paths, components } = closed(document);
  const ajv = new Ajv2020({ strict: false, validateFormats: false });
  const compiled = new Map<object, ReturnType<typeof ajv.compile>>();
  const routes = Object.entries(paths).map(([path, operations]) => ({
    pattern: new RegExp(`^${path.replace(/\{\w+\}/g, "[^/]*")}$`),
    operations,
  }));
  const failure = { content: { "application/json": { schema: { $ref: "#/components/schemas/Failure" } } } };

  return (method: string, url: string, { status, contentType, text }: Answer) => {
    const [path = ""] = url.replace(/^https?:\/\/[^/]+/, "").split("?");
    const label = `${method} ${path.slice(0, 200)} answered ${status} ${contentType}`;
    const responses = routes
      .filter(({ pattern }) => pattern.test(path))
      .map(({ operations }) => operations[method.toLowerCase()]?.responses)
      .find(Boolean);
    const response = responses?.[status] ?? (status >= 400 ? (responses?.default ?? failure) : undefined);
    const type = contentType?.split(";")[0] ?? "";
    const schema = Object.entries(response?.content ?? {}).find(([name]) => name.split(";")[0] === type)?.[1]
      .schema;
    if (!schema) return expect.fail(`${label}, which the OpenAPI document does not describe`);

    const validate = compiled.get(schema) ?? ajv.compile({ ...schema, components });
    compiled.set(schema, validate);
    const body = type === "application/json" ? JSON.parse(text) : text;
    if (!validate(body)) expect.fail(`${label}: ${ajv.errorsText(validate.errors)}\n${text.slice(0, 1000)}`);
    if (body?.success !== undefined) expect(body.statusCode, label).toBe(status);
  };
}
