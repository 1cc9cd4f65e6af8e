// Run with: npm run generate:client
import { writeFileSync } from "node:fs";
import { clientTypes, GENERATED_FILE, readDocument } from "./client-types.js";

writeFileSync(GENERATED_FILE, clientTypes(readDocument()));
