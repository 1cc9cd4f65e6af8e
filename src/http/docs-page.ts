import { createHash } from "node:crypto";

interface Schema {
  readonly $ref?: string;
  readonly type?: string | readonly string[];
  readonly description?: string;
  readonly enum?: readonly unknown[];
  readonly anyOf?: readonly Schema[];
  readonly items?: Schema;
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly required?: readonly string[];
}

interface Content {
  readonly content?: Readonly<Record<string, { readonly schema: Schema }>>;
}

interface Operation {
  readonly tags?: readonly string[];
  readonly summary?: string;
  readonly description?: string;
  readonly "x-scope"?: string;
  readonly parameters?: readonly { name: string; in: string; description?: string; schema: Schema }[];
  readonly requestBody?: Content;
  readonly responses: Readonly<Record<string, Content>>;
}

/** The part of OpenAPI that the page shows. */
export interface ApiDocument {
  readonly info: { readonly title: string; readonly version: string; readonly description: string };
  readonly paths: Readonly<Record<string, Readonly<Record<string, Operation>>>>;
  readonly components: {
    readonly schemas: Readonly<Record<string, Schema>>;
    readonly securitySchemes: Readonly<Record<string, { name?: string; description: string }>>;
  };
}

const STYLE = `
:root { color-scheme: light dark; --line: #8884; --faint: color-mix(in srgb, CanvasText 65%, Canvas); }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2rem; } h4 { margin: 1rem 0 .25rem; }
code { font: .9em ui-monospace, monospace; }
details, article { border: 1px solid var(--line); border-radius: .5rem; margin: .5rem 0; padding: .5rem .75rem; }
summary { cursor: pointer; } summary b { display: inline-block; min-width: 4.5em; }
article h3 { margin: 0; } article:target { border-color: LinkText; }
ul { list-style: none; margin: .25rem 0; padding-left: 1rem; border-left: 2px solid var(--line); }
small, i { color: var(--faint); }
`;

/** The page runs no script and loads nothing. */
export const DOCS_POLICY = `default-src 'none'; style-src 'sha256-${createHash("sha256").update(STYLE).digest("base64")}'; frame-ancestors 'none'`;

/** Escapes text, and shows what is in backticks as code. */
function textToHtml(text = ""): string {
  return text
    .replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`)
    .replace(/`([^`]+)`/g, "<code>$1</code>");
}

function each<Value>(
  record: Readonly<Record<string, Value>> = {},
  show: (key: string, value: Value) => string,
): string {
  return Object.entries(record)
    .map(([key, value]) => show(key, value))
    .join("");
}

function typeOf(schema: Schema): string {
  const name = textToHtml(schema.$ref?.split("/").at(-1));
  if (name) return `<a href="#${name}">${name}</a>`;
  if (schema.enum) return schema.enum.map((value) => textToHtml(`\`${JSON.stringify(value)}\``)).join(" | ");
  if (schema.items) return `array of ${typeOf(schema.items)}`;
  return schema.anyOf?.map(typeOf).join(" or ") ?? [schema.type ?? "any"].flat().join(" or ");
}

function fieldsOf(schema: Schema): string {
  if (schema.anyOf) return schema.anyOf.map(fieldsOf).join("");
  if (schema.items) return fieldsOf(schema.items);
  const rows = each(schema.properties, (name, field) => {
    const optional = schema.required?.includes(name) ? "" : "?";
    return `<li><code>${textToHtml(name)}${optional}</code> ${showSchema(field)}</li>`;
  });
  return rows && `<ul>${rows}</ul>`;
}

function showSchema(schema: Schema): string {
  return `<i>${typeOf(schema)}</i> ${textToHtml(schema.description)}${fieldsOf(schema)}`;
}

function showContent(heading: string, { content }: Content = {}): string {
  return each(
    content,
    (type, { schema }) => `<h4>${heading} <small>${textToHtml(type)}</small></h4>${showSchema(schema)}`,
  );
}

function showOperation(method: string, path: string, operation: Operation): string {
  const scope = operation["x-scope"];
  const parameters = (operation.parameters ?? []).map(
    ({ name, in: place, description, schema }) =>
      `<li><code>${textToHtml(name)}</code> <small>in the ${place}</small> ${showSchema({ ...schema, description })}</li>`,
  );
  return `<details>
<summary><code><b>${method.toUpperCase()}</b>${textToHtml(path)}</code> <small>${textToHtml(operation.summary)}</small></summary>
<p>${scope ? `Scope: <code>${scope}</code>.` : "Needs no key."} ${textToHtml(operation.description)}</p>
${parameters.length > 0 ? `<h4>Parameters</h4><ul>${parameters.join("")}</ul>` : ""}
${showContent("Body", operation.requestBody)}
${each(operation.responses, (status, answer) => showContent(status === "default" ? "Otherwise" : status, answer))}
</details>`;
}

export function renderDocs({ info, paths, components }: ApiDocument): string {
  const sections: Record<string, string> = {};
  for (const [path, operations] of Object.entries(paths)) {
    for (const [method, operation] of Object.entries(operations)) {
      const tag = operation.tags?.[0] ?? "Other";
      sections[tag] = (sections[tag] ?? "") + showOperation(method, path, operation);
    }
  }
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${textToHtml(info.title)} API</title>
<style>${STYLE}</style>
<h1>${textToHtml(info.title)} API <small>${textToHtml(info.version)}</small></h1>
<p>${textToHtml(info.description)} This page shows <a href="openapi.json">openapi.json</a>.</p>
<h2>Authentication</h2>
<ul>${each(components.securitySchemes, (_, { name = "Authorization: Bearer", description }) => `<li><code>${name}</code> ${textToHtml(description)}</li>`)}</ul>
${each(sections, (tag, operations) => `<h2>${textToHtml(tag)}</h2>${operations}`)}
<h2>Objects</h2>
${each(components.schemas, (name, schema) => `<article id="${textToHtml(name)}"><h3>${textToHtml(name)}</h3>${showSchema(schema)}</article>`)}
</html>`;
}
