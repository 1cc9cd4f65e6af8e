import { Command } from "commander";
import { argument } from "../../src/cli/arguments.js";
import { wholeNumber } from "../../src/config/values.js";
import { replayCommand, simulate } from "./simulation.js";

const MAX_SEED = 2 ** 31 - 1;

const { seeds, from, verbose, counts } = new Command("npm run simulate --")
  .description("Drives the real worker through random traffic, reorgs, node faults and crashes.")
  .option("--seeds <count>", "how many runs", argument("--seeds", wholeNumber(1, MAX_SEED)), 200)
  .option("--from <seed>", "the first run's seed", argument("--from", wholeNumber(0, MAX_SEED)), 1)
  .option("--verbose", "print every block, fault, signature, event and log line")
  .option("--counts", "print in how many runs each kind of thing happened")
  .parse()
  .opts();

const runsWith = new Map<string, number>();
let failed = 0;
for (let seed = from; seed < from + seeds; seed++) {
  const result = await simulate(seed, verbose ? console.log : undefined);
  for (const kind of result.counts.keys()) runsWith.set(kind, (runsWith.get(kind) ?? 0) + 1);
  if (verbose) console.log(`digest ${result.digest}`);
  if (result.violations.length === 0) continue;
  failed++;
  console.log(`seed ${seed} failed: ${result.violations[0]}\n  replay: ${replayCommand(seed)}`);
}
if (counts) for (const kind of [...runsWith.keys()].sort()) console.log(`${runsWith.get(kind)}\t${kind}`);
console.log(`${seeds - failed} of ${seeds} seeds passed`);
process.exitCode = failed > 0 ? 1 : 0;
