import { readFile } from "node:fs/promises";
import { Type } from "typebox";
import { Content } from "../../core/api/fields.js";
import type { SharedRoutes } from "../../core/api/routes.js";
import { Refusal } from "../../core/errors.js";
import type { AppParts } from "../parts.js";

/** By way of the package's root, so that the source and the build both find it. */
const BUNDLE = new URL("../../../dist/console/", import.meta.url);

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

const HEADERS = {
  "content-security-policy": POLICY,
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-cache",
};

/** Its links are relative, so it also works under a prefix that a proxy strips. */
const PAGE = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>deposit-proxy</title>
<link rel="icon" href="console/icon.svg">
<link rel="stylesheet" href="console/style.css">
<script type="module" src="console/main.js"></script>
</head>
<body><noscript>The console needs JavaScript.</noscript></body>
</html>
`;

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">
<rect width="32" height="32" rx="8" fill="#0f766e"/>
<path d="M16 7v11m-4.5-4.5L16 18l4.5-4.5M8 19v2a4 4 0 0 0 4 4h8a4 4 0 0 0 4-4v-2"
 fill="none" stroke="#fff" stroke-width="2.4" stroke-linecap="round" stroke-linejoin="round"/>
</svg>
`;

async function readBundled(name: string): Promise<Buffer> {
  return readFile(new URL(name, BUNDLE)).catch(() => {
    throw new Refusal(503, "console_not_built", "The console has not been built. Run `npm run build`.");
  });
}

const FILES = [
  { name: "main.js", type: "text/javascript; charset=utf-8", read: readBundled },
  { name: "style.css", type: "text/css; charset=utf-8", read: readBundled },
  { name: "icon.svg", type: "image/svg+xml", read: () => ICON },
];

export const consoleRoutes: SharedRoutes<AppParts> = async (app) => {
  const config = { access: "open" } as const;

  app.get(
    "/console",
    {
      config,
      schema: {
        tags: ["Service"],
        summary: "The operator's console",
        response: { 200: Content({ "text/html": Type.String() }) },
      },
    },
    async (_request, reply) => {
      // Without its script the page would be blank, and say nothing of why.
      await readBundled("main.js");
      reply.type("text/html; charset=utf-8").headers(HEADERS);
      return PAGE;
    },
  );

  const unlisted = { config, schema: { hide: true } };
  app.get("/console/", unlisted, async (_request, reply) => reply.redirect("../console"));
  for (const { name, type, read } of FILES) {
    app.get(`/console/${name}`, unlisted, async (_request, reply) => {
      const content = await read(name);
      reply.type(type).headers(HEADERS);
      return content;
    });
  }
};
