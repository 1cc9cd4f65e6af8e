// Run with: npx tsx contracts/compile.ts
import { writeFileSync } from "node:fs";
import { buildArtifacts } from "./artifacts.js";

for (const { file, text } of buildArtifacts()) writeFileSync(file, text);
