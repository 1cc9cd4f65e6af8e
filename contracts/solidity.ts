import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type { Abi, Hex } from "viem";

type Sources = Record<string, { content: string }>;
type Compiled = Record<string, { abi: Abi; bytecode: Hex; runtime: Hex }>;

interface CompilerOutput {
  errors?: { severity: string; formattedMessage: string }[];
  contracts: Record<
    string,
    Record<string, { abi: Abi; evm: Record<"bytecode" | "deployedBytecode", { object: string }> }>
  >;
}

const require = createRequire(import.meta.url);

/** The addresses of forwarders and of the delegate contract depend on these, and on the versions of solc and OpenZeppelin in package.json. */
export const SHIPPED_SETTINGS = {
  // The last version without PUSH0, which some chains still lack.
  evmVersion: "paris",
  viaIR: true,
  optimizer: { enabled: true, runs: 1_000_000 },
  metadata: { appendCBOR: false, bytecodeHash: "none" },
};

export function readSources(folder: URL): Sources {
  const names = readdirSync(folder).filter((name) => name.endsWith(".sol"));
  return Object.fromEntries(
    names.sort().map((name) => [name, { content: readFileSync(new URL(name, folder), "utf8") }]),
  );
}

/** Every contract in `sources`, by name. Imports of packages come from node_modules. */
export function compile(sources: Sources, settings: object): Compiled {
  // Loaded only here, because loading alone takes a second.
  const solc = require("solc");
  const wanted = Object.keys(sources).map((name) => [
    name,
    { "*": ["abi", "evm.bytecode.object", "evm.deployedBytecode.object"] },
  ]);
  const input = {
    language: "Solidity",
    sources,
    settings: { ...settings, outputSelection: Object.fromEntries(wanted) },
  };
  const output: CompilerOutput = JSON.parse(
    solc.compile(JSON.stringify(input), {
      import: (path: string) => ({ contents: readFileSync(require.resolve(path), "utf8") }),
    }),
  );
  const errors = (output.errors ?? []).filter(({ severity }) => severity === "error");
  if (errors.length > 0) throw new Error(errors.map((error) => error.formattedMessage).join("\n"));
  return Object.fromEntries(
    Object.values(output.contracts)
      .flatMap((file) => Object.entries(file))
      .map(([name, { abi, evm }]) => [
        name,
        { abi, bytecode: `0x${evm.bytecode.object}`, runtime: `0x${evm.deployedBytecode.object}` },
      ]),
  );
}
