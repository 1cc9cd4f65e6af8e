import { once } from "node:events";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { Command } from "commander";
import { argument } from "../../src/core/commands/arguments.js";
import { wholeNumber } from "../../src/core/config/values.js";
import { simulateSender } from "./sender/simulation.js";
import { replayCommand, simulate } from "./simulation.js";

const MAX_SEED = 2 ** 31 - 1;

const { seeds, from, verbose, counts, sender } = new Command("npm run simulate --")
  .description("Drives the real worker through random traffic, reorgs, node faults and crashes.")
  .option("--seeds <count>", "how many runs", argument("--seeds", wholeNumber(1, MAX_SEED)), 200)
  .option("--from <seed>", "the first run's seed", argument("--from", wholeNumber(0, MAX_SEED)), 1)
  .option("--sender", "run the sender's queue of calls in place of the main job")
  .option("--verbose", "print every block, fault, signature, event and log line")
  .option("--counts", "print in how many runs each kind of thing happened")
  .parse()
  .opts();

/** Each thread takes the next seed from a shared counter, so that none ends early. */
function inThreads() {
  const next = new Int32Array(new SharedArrayBuffer(4));
  const entry = JSON.stringify(new URL("thread.ts", import.meta.url).href);
  const code = `import("tsx/esm/api").then(({ tsImport }) => tsImport(${entry}, ${entry}))`;
  const threads = Array.from({ length: Math.min(availableParallelism(), seeds) }, () =>
    once(
      new Worker(code, { eval: true, workerData: { next, from, seeds, sender } }).on("message", record),
      "exit",
    ),
  );
  return Promise.all(threads);
}

const runsWith = new Map<string, number>();
let passed = 0;

function record({ seed, violations, counts }: Awaited<ReturnType<typeof simulate>> & { seed: number }) {
  for (const kind of counts.keys()) runsWith.set(kind, (runsWith.get(kind) ?? 0) + 1);
  if (violations.length === 0) passed++;
  else console.log(`seed ${seed} failed: ${violations[0]}\n  replay: ${replayCommand(seed, sender)}`);
}

if (verbose) {
  for (let seed = from; seed < from + seeds; seed++) {
    const result = await (sender ? simulateSender : simulate)(seed, console.log);
    console.log(`digest ${result.digest}`);
    record({ ...result, seed });
  }
} else {
  await inThreads();
}
if (counts) for (const kind of [...runsWith.keys()].sort()) console.log(`${runsWith.get(kind)}\t${kind}`);
console.log(`${passed} of ${seeds} seeds passed`);
process.exitCode = passed === seeds ? 0 : 1;
