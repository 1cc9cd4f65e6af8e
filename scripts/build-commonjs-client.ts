// The client once more, for programs that use `require`. Its cryptography comes as ES modules only, so it is bundled in.
import { copyFileSync, readdirSync, writeFileSync } from "node:fs";
import { buildSync } from "esbuild";

const FOLDER = "dist/client-cjs";

buildSync({
  entryPoints: ["src/client/index.ts"],
  outdir: FOLDER,
  bundle: true,
  format: "cjs",
  platform: "node",
  target: "es2022",
  logLevel: "warning",
});
// This makes TypeScript read the same declarations as CommonJS.
writeFileSync(`${FOLDER}/package.json`, '{ "type": "commonjs" }\n');
for (const name of readdirSync("dist/client").filter((each) => each.endsWith(".d.ts")))
  copyFileSync(`dist/client/${name}`, `${FOLDER}/${name}`);
