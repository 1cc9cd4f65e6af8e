import { defineConfig } from "vitest/config";

// Apart from `npm test`, since each install reaches the registry and may compile SQLite.
export default defineConfig({
  test: { include: ["test/package/*.install.ts"], testTimeout: 1_200_000, hookTimeout: 120_000 },
});
