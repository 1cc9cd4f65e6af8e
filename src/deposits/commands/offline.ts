import type { Command } from "commander";
import { argument, openXpub, repeatable } from "../../core/commands/arguments.js";
import { print } from "../../core/commands/print.js";
import { ProgressBar } from "../../core/commands/progress.js";
import { address, wholeNumber } from "../../core/config/values.js";
import { SettingsError } from "../../core/errors.js";
import { MAX_INDEX } from "../../core/keys/paths.js";
import type { Address } from "../../core/primitives.js";
import type { AddressKind } from "../addresses/kinds.js";
import type { DepositCommands } from "../feature.js";
import { MAX_SEARCHED_ADDRESSES } from "../verify/search.js";

/** The kind that `--pool` asks for. Loading the kinds takes longer than most runs without it do. */
async function keylessKind({ loadKinds }: DepositCommands): Promise<Required<AddressKind>> {
  for (const { keyless, ...kind } of await loadKinds()) if (keyless) return { ...kind, keyless };
  throw new SettingsError(["--pool: this release has no kind of address that depends on a pool."]);
}

async function derive(
  context: DepositCommands,
  options: { xpub: string; from: number; count: number; pool?: Address },
): Promise<void> {
  const range = { from: options.from, to: options.from + options.count - 1 };
  if (range.to > MAX_INDEX) {
    throw new SettingsError([
      `--from and --count reach past ${MAX_INDEX}, the last index. Lower one of them.`,
    ]);
  }
  const { xpub } = await openXpub(options.xpub);
  const { deriveCsv } = await import("../verify/derive.js");
  const bar = new ProgressBar("Deriving");
  const { pool } = options;
  const keyless = pool && { pool, formulaUrl: (await keylessKind(context)).keyless.formulaUrl };
  await print(deriveCsv({ xpub, keyless }, range, bar.update.bind(bar)), bar);
}

async function verify(
  context: DepositCommands,
  file: string,
  options: { xpub: string; pool?: Address[]; search?: number; json?: true },
): Promise<void> {
  const keyring = await openXpub(options.xpub);
  const { readRows } = await import("../verify/read-file.js");
  const { JSON_DOCUMENT, report, TEXT } = await import("../verify/report.js");
  const { Verifier } = await import("../verify/verifier.js");
  const { ADDRESSES_ALONE } = await import("../verify/rows.js");
  const { pool: pools, search } = options;
  const most = Math.floor(MAX_SEARCHED_ADDRESSES / (1 + (pools?.length ?? 0)));
  if (search && search > most)
    throw new SettingsError([`With these pools, --search may be at most ${most}.`]);
  const bar = new ProgressBar(search ? "Searching" : "Verifying");
  const onProgress = bar.update.bind(bar);
  const verifier = new Verifier(
    keyring,
    pools && { pools, kind: await keylessKind(context) },
    search ? { count: search, onProgress } : undefined,
  );
  const rows = search ? readRows(file, () => {}, ADDRESSES_ALONE) : readRows(file, onProgress);
  const isWhole = await print(report(rows, verifier, options.json ? JSON_DOCUMENT : TEXT), bar);
  if (!isWhole || !verifier.summary().ok) process.exitCode = 1;
}

export function addOfflineCommands(program: Command, context: DepositCommands): void {
  const pool = argument("--pool", address);

  program
    .command("derive")
    .description("list deposit addresses from the account xpub, as CSV")
    .requiredOption("--xpub <xpub>", "the account xpub")
    .option("--from <index>", "the first index", argument("--from", wholeNumber(0, MAX_INDEX)), 0)
    .requiredOption("--count <number>", "how many", argument("--count", wholeNumber(1, MAX_INDEX + 1)))
    .option("--pool <address>", "list this pool's forwarders instead", pool)
    .addHelpText("after", '\nExample:\n  deposit-proxy derive --xpub "$XPUB" --count 1000 > addresses.csv')
    .action((options) => derive(context, options));

  program
    .command("verify")
    .description("derive every address in a file again, and name each row that differs")
    .argument("<file>", "a CSV, JSON Lines or SQLite file")
    .requiredOption("--xpub <xpub>", "the account xpub")
    .option("--pool <address>", "accept this pool's forwarders; may be repeated", repeatable(pool))
    .option(
      "--search <count>",
      "for addresses without paths: look for each among this many indexes, from 0 on; an index column is ignored",
      argument("--search", wholeNumber(1, MAX_SEARCHED_ADDRESSES)),
    )
    .option("--json", "print the report as JSON")
    .addHelpText("after", '\nExample:\n  deposit-proxy verify --xpub "$XPUB" addresses.csv')
    .action((file, options) => verify(context, file, options));
}
