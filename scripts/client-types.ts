// Turns the OpenAPI document into plain types, so that the published client needs no schema library.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";

export const GENERATED_FILE: string = fileURLToPath(new URL("../src/client/generated.ts", import.meta.url));
export const COMMAND = "npm run generate:client";

/** The schemas that the client released under another name. */
const RELEASED_NAMES: Record<string, string> = {
  Address: "DepositAddress",
  Proof: "OwnershipProof",
  Signing: "SigningRecord",
};

export interface Schema {
  $ref?: string;
  type?: string | string[];
  description?: string;
  enum?: unknown[];
  anyOf?: Schema[];
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
  additionalProperties?: boolean | Schema;
}

interface Message {
  content?: Record<string, { schema: Schema }>;
}

interface Operation {
  parameters?: { in: string; name: string; required?: boolean; description?: string; schema: Schema }[];
  requestBody?: Message;
  responses: Record<string, Message>;
}

export interface ApiDocument {
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, Schema> };
}

type Direction = "request" | "answer";

export function readDocument(): ApiDocument {
  return JSON.parse(readFileSync(new URL("../docs/openapi.json", import.meta.url), "utf8"));
}

/** The client has these by route, and pairs the events with their names itself. */
const UNDECLARED = /(?:Request|Response|^(?:Deposit|Salvage|Signing|GasTank|Test)Event)$/;

/** Puts each of those schemas where it is referred to. */
function withMessagesInline(document: ApiDocument): ApiDocument {
  const { schemas } = document.components;
  const paths = JSON.parse(JSON.stringify(document.paths), (_key, value) => {
    const name = value?.$ref?.replace("#/components/schemas/", "");
    return name && UNDECLARED.test(name) ? schemas[name] : value;
  });
  const declared = Object.entries(schemas).filter(([name]) => !UNDECLARED.test(name));
  return { paths, components: { schemas: Object.fromEntries(declared) } };
}

export function clientTypes(document: ApiDocument): string {
  const { paths, components } = withMessagesInline(document);
  const routes = Object.entries(paths).flatMap(([path, operations]) =>
    Object.entries(operations).map(([method, operation]) => ({
      name: `${method.toUpperCase()} ${path}`,
      operation,
    })),
  );
  function byRoute(partOf: (operation: Operation) => Schema | undefined, direction: Direction): string {
    const lines = routes.flatMap(({ name, operation }) => {
      const part = partOf(operation);
      return part ? [`"${name}": ${typeOf(part, direction)};`] : [];
    });
    return `{\n${lines.join("\n")}\n}`;
  }
  return format(
    [
      `// Written from docs/openapi.json by \`${COMMAND}\`. Change the server's schemas, not this file.`,
      ...Object.entries(components.schemas).map(([name, schema]) => declaration(name, schema)),
      `/** Each route's query parameters. */\nexport interface Queries ${byRoute(queryOf, "request")}`,
      `/** Each route's JSON body. */\nexport interface Bodies ${byRoute(bodyOf, "request")}`,
      `/** Each route's JSON answer, without the envelope. */\nexport interface Answers ${byRoute(answerOf, "answer")}`,
    ].join("\n\n"),
  );
}

function queryOf({ parameters = [] }: Operation): Schema | undefined {
  const query = parameters.filter((parameter) => parameter.in === "query");
  if (query.length === 0) return undefined;
  return {
    type: "object",
    required: query.filter(({ required }) => required).map(({ name }) => name),
    properties: Object.fromEntries(
      query.map(({ name, description, schema }) => [name, { description, ...schema }]),
    ),
  };
}

function bodyOf({ requestBody }: Operation): Schema | undefined {
  return jsonOf(requestBody);
}

function answerOf({ responses }: Operation): Schema | undefined {
  const schema = jsonOf(Object.entries(responses).find(([status]) => status.startsWith("2"))?.[1]);
  return schema?.properties?.success ? schema.properties.data : schema;
}

function jsonOf(message: Message | undefined): Schema | undefined {
  return message?.content?.["application/json"]?.schema;
}

function declaration(name: string, schema: Schema): string {
  const type = typeOf(schema, "answer");
  const isInterface = schema.type === "object" && type.startsWith("{");
  const text = isInterface ? `interface ${nameOf(name)} ${type}` : `type ${nameOf(name)} = ${type};`;
  return `${comment(schema)}export ${text}`;
}

function nameOf(name: string): string {
  return RELEASED_NAMES[name] ?? name;
}

function typeOf(schema: Schema, direction: Direction): string {
  if (schema.$ref) return nameOf(schema.$ref.replace("#/components/schemas/", ""));
  if (schema.anyOf) return schema.anyOf.map((option) => typeOf(option, direction)).join(" | ");
  if (schema.enum) return schema.enum.map((word) => JSON.stringify(word)).join(" | ");
  // Released as `unknown`, which callers may cast to anything.
  if (direction === "answer" && schema.additionalProperties === true && !schema.properties) return "unknown";
  return [schema.type]
    .flat()
    .map((type) => plainType(type, schema, direction))
    .join(" | ");
}

function plainType(type: string | undefined, schema: Schema, direction: Direction): string {
  if (type === "string" || type === "number" || type === "boolean" || type === "null") return type;
  if (type === "integer") return "number";
  if (type === "array" && schema.items) return `(${typeOf(schema.items, direction)})[]`;
  if (type === "object") return objectType(schema, direction);
  // A guess would be published as a promise.
  throw new Error(`The generator has no type for this schema: ${JSON.stringify(schema)}`);
}

function objectType(
  { properties = {}, required, additionalProperties }: Schema,
  direction: Direction,
): string {
  const fields = Object.entries(properties).map(([name, field]) => {
    const mark = required?.includes(name) ? "" : "?";
    return `${comment(field)}${JSON.stringify(name)}${mark}: ${typeOf(field, direction)};`;
  });
  if (fields.length > 0) return `{\n${fields.join("\n")}\n}`;
  if (typeof additionalProperties === "object")
    return `Record<string, ${typeOf(additionalProperties, direction)}>`;
  return `Record<string, ${additionalProperties === false ? "never" : "unknown"}>`;
}

function comment({ description }: Schema): string {
  return description ? `/** ${description.replaceAll("*/", "*\\/")} */\n` : "";
}

/** With Biome, so that `npm run format` leaves the file as it is. */
function format(text: string): string {
  const biome = createRequire(import.meta.url).resolve("@biomejs/biome/bin/biome");
  return execFileSync(process.execPath, [biome, "format", `--stdin-file-path=${GENERATED_FILE}`], {
    input: text,
    encoding: "utf8",
  });
}
