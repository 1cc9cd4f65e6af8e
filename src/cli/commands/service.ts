import { setFlagsFromString } from "node:v8";
import { type Command, Option } from "commander";
import { stopSignal } from "../../core/commands/stop-signal.js";
import { readableLine } from "../../core/readable-log.js";
import type { ServiceOptions } from "../../service.js";

const MAX_UNWRITTEN_LOG_BYTES = 2 ** 20;

async function serve({ role, existing }: Pick<ServiceOptions, "role" | "existing">): Promise<void> {
  // V8 would let the heap grow to four times what is live, and a catch-up fills that with blocks it has read.
  setFlagsFromString("--heap-growing-percent=100");
  const stop = stopSignal();
  const { loadProcessEnvironment } = await import("../../environment.js");
  const environment = await loadProcessEnvironment();
  const { pino, destination } = await import("pino");
  const service = await import("../../service.js");
  // With pino's own destination, a log on a full disk would hang the process.
  const output = destination({ sync: true, maxLength: MAX_UNWRITTEN_LOG_BYTES }).on("error", () => {});
  const { logLevel, logFormat = process.stdout.isTTY ? "pretty" : "json" } = environment.settings;
  const readable = { write: (line: string) => output.write(readableLine(line)) };
  const log = pino({ level: logLevel }, logFormat === "pretty" ? readable : output);
  await service.serve({ ...environment, role, existing, log }, stop);
}

async function demo({ once }: { once?: true }): Promise<void> {
  const stop = stopSignal();
  const { runDemo } = await import("../../demo/demo.js");
  await runDemo({ once: once ?? false }, stop);
}

export function addServiceCommands(program: Command): void {
  program
    .command("serve")
    .description("run the service")
    .addOption(
      new Option("--role <role>", "api serves HTTP; worker follows the chain, sweeps and sends webhooks")
        .choices(["all", "api", "worker"])
        .default("all"),
    )
    .option("--existing", "exit with code 2 if the database is missing or empty, instead of creating it")
    .addHelpText(
      "after",
      "\nExample:\n  MASTER_KEY_FILE=master.key RPC_URL=http://127.0.0.1:8545 POOL_ADDRESS=0x… deposit-proxy serve",
    )
    .action(serve);

  program
    .command("demo")
    .description("start a local chain and the service, and follow deposits from address to pool")
    .option("--once", "exit afterwards, non-zero if a step failed")
    .addHelpText("after", "\nExample:\n  deposit-proxy demo --once")
    .action(demo);
}
