import { posix } from "node:path";
import { compile, readSources, SHIPPED_SETTINGS } from "./solidity.js";

const ARTIFACTS = [
  { contract: "ForwarderFactory", constant: "FACTORY_BYTECODE", path: "experimental/factory" },
  { contract: "SweepDelegate", constant: "DELEGATE_BYTECODE", path: "deposits/delegation/delegate" },
  { contract: "BalanceReader", constant: "BALANCE_READER_BYTECODE", path: "core/chain/balance-reader" },
  {
    contract: "BalanceProbe",
    constant: "BALANCE_PROBE_RUNTIME",
    path: "core/chain/balance-probe",
    runtime: true,
  },
  { contract: "CallProbe", constant: "CALL_PROBE_RUNTIME", path: "core/chain/call-probe", runtime: true },
  { contract: "DemoToken", constant: "DEMO_TOKEN_BYTECODE", path: "demo/token" },
];

/** The TypeScript files that carry the bytecode, so that the service needs no compiler. */
export function buildArtifacts(): { file: URL; text: string }[] {
  const compiled = compile(readSources(new URL(".", import.meta.url)), SHIPPED_SETTINGS);
  return ARTIFACTS.map(({ contract, constant, path, runtime }) => ({
    file: new URL(`../src/${path}.artifact.ts`, import.meta.url),
    text: `// Generated from contracts/${contract}.sol by contracts/compile.ts. Do not edit.
import type { Hex } from "${posix.relative(posix.dirname(path), "core/primitives.js")}";

export const ${constant}: Hex =
  "${compiled[contract][runtime ? "runtime" : "bytecode"]}";
`,
  }));
}
