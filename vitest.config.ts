import { defaultExclude, defineConfig } from "vitest/config";

/** Minutes of kills and simulated chains. CI runs them, with `npm run test:soak`. */
const SOAK = [
  "test/simulation/*.test.ts",
  "test/deposits/reliability/processes.test.ts",
  "test/worker/cluster.test.ts",
];

/** They need `npm ci --prefix test/nodes`. CI runs them, with `npm run test:nodes`. */
const NODES = ["test/nodes/*.test.ts"];

const common = {
  // Generous, because tests wait for conditions: only a failing test waits this long.
  testTimeout: 120_000,
  hookTimeout: 120_000,
  // Loading the service anew for each file would take longer than many of the files do.
  isolate: false,
};

export default defineConfig({
  test: {
    globalSetup: ["test/support/announce-skips.ts"],
    maxWorkers: 3,
    projects: [
      {
        test: {
          ...common,
          name: "main",
          include: ["test/**/*.test.ts"],
          exclude: [...defaultExclude, ...SOAK, ...NODES],
        },
      },
      { test: { ...common, name: "nodes", include: NODES } },
      { test: { ...common, name: "soak", include: SOAK } },
    ],
  },
});
