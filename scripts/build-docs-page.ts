// Bundles Swagger UI for /docs. It runs in the browser only, so the service itself loads none of its code.
import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { build } from "esbuild";

const NOTICES = ["NOTICE", "LICENSE", "swagger-ui-bundle.js.LICENSE.txt"];

await build({
  entryPoints: ["src/console/api-docs/main.ts", "src/console/api-docs/style.css"],
  outdir: "dist/docs",
  bundle: true,
  minify: true,
  format: "esm",
  logLevel: "error",
});

const { resolve } = createRequire(import.meta.url);
const notices = NOTICES.map((name) => readFileSync(resolve(`swagger-ui-dist/${name}`), "utf8"));
writeFileSync("dist/docs/LICENSES.txt", notices.join("\n\n"));
