import { readFile } from "node:fs/promises";
import type { FastifyInstance } from "fastify";
import { Type } from "typebox";
import { Content } from "../core/api/fields.js";
import { Refusal } from "../core/errors.js";

/** By way of the package's root, so that the source and the build both find it. */
const BUILD = new URL("../../dist/", import.meta.url);

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">
<rect width="32" height="32" rx="8" fill="#0f766e"/>
<path d="M16 7v11m-4.5-4.5L16 18l4.5-4.5M8 19v2a4 4 0 0 0 4 4h8a4 4 0 0 0 4-4v-2"
 fill="none" stroke="#fff" stroke-width="2.4" stroke-linecap="round" stroke-linejoin="round"/>
</svg>
`;

/** A page loads nothing but its own files, and calls nobody but this service. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
];

export interface Page {
  /** Its path, and its folder in the build. */
  readonly name: string;
  readonly title: string;
  readonly operationId: string;
  readonly summary: string;
  readonly colorScheme: string;
  /** Further parts of its content security policy. */
  readonly policy: readonly string[];
  /** Shown where scripts are off. */
  readonly withoutScript: string;
}

/** Its links are relative, so it also works under a prefix that a proxy strips. */
function htmlOf({ name, title, colorScheme, withoutScript }: Page): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="${colorScheme}">
<title>${title}</title>
<link rel="icon" href="${name}/icon.svg">
<link rel="stylesheet" href="${name}/style.css">
<script type="module" src="${name}/main.js"></script>
</head>
<body><noscript>${withoutScript}</noscript></body>
</html>
`;
}

/** Serves a page that the build has bundled into one script and one style sheet. */
export function servePage(app: FastifyInstance, page: Page): void {
  const { name, operationId, summary } = page;
  const config = { access: "open" } as const;
  const headers = {
    "content-security-policy": [...POLICY, ...page.policy].join("; "),
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-cache",
  };
  const readBundled = (file: string): Promise<Buffer> =>
    readFile(new URL(`${name}/${file}`, BUILD)).catch(() => {
      throw new Refusal(
        503,
        `${name}_not_built`,
        `The page /${name} has not been built. Run \`npm run build\`.`,
      );
    });

  const schema = {
    tags: ["Service"],
    operationId,
    summary,
    response: { 200: Content({ "text/html": Type.String() }) },
  };
  app.get(`/${name}`, { config, schema }, async (_request, reply) => {
    // Without its files the page would be blank, and say nothing of why.
    await readBundled("style.css");
    reply.type("text/html; charset=utf-8").headers(headers);
    return htmlOf(page);
  });

  const unlisted = { config, schema: { hide: true } };
  app.get(`/${name}/`, unlisted, async (_request, reply) => reply.redirect(`../${name}`));
  for (const { file, type, read } of [
    { file: "main.js", type: "text/javascript; charset=utf-8", read: readBundled },
    { file: "style.css", type: "text/css; charset=utf-8", read: readBundled },
    { file: "icon.svg", type: "image/svg+xml", read: () => ICON },
  ]) {
    app.get(`/${name}/${file}`, unlisted, async (_request, reply) => {
      const content = await read(file);
      reply.type(type).headers(headers);
      return content;
    });
  }
}
