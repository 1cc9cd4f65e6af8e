import { Argument, type Command, Option } from "commander";
import { argument, openXpub, repeatable, walletOption } from "../../core/commands/arguments.js";
import { print, printReport } from "../../core/commands/print.js";
import { ProgressBar, withStages } from "../../core/commands/progress.js";
import { address, wholeNumber } from "../../core/config/values.js";
import { messageOf, SettingsError } from "../../core/errors.js";
import type { Address } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import { MAIN } from "../../core/wallets.js";
import type { Period } from "../dating/periods.js";
import type { ExportedTable, ExportFormat } from "../export.js";
import type { DepositCommands } from "../feature.js";

interface BooksOptions {
  readonly wallet?: string;
  readonly from?: string;
  readonly to?: string;
}

/** Reads one moment of a wallet's books, while a service may go on writing. */
async function withBooks(
  { wallet = MAIN, ...dates }: BooksOptions,
  read: (db: Db, period: Period | undefined) => Promise<unknown>,
): Promise<void> {
  const { loadDatabaseUrl } = await import("../../core/environment.js");
  const { parsePeriod } = await import("../dating/periods.js");
  const { withReadOnly } = await import("../../core/store/read-only.js");
  const { refuseUnknownWallet } = await import("../../core/installation/wallets.js");
  const { inWallet } = await import("../../core/store/wallet-tables.js");
  let period: Period | undefined;
  try {
    period = parsePeriod(dates, "--");
  } catch (error) {
    throw new SettingsError([messageOf(error)]);
  }
  await withReadOnly(loadDatabaseUrl().reveal(), (store) =>
    store.snapshot(async (db) => {
      await refuseUnknownWallet(db, wallet);
      await read(inWallet(db, wallet), period);
    }),
  );
}

async function runExport(
  table: ExportedTable,
  options: BooksOptions & { format: ExportFormat },
): Promise<void> {
  if ((options.from ?? options.to) !== undefined && (table === "addresses" || table === "salvages"))
    throw new SettingsError(["--from and --to work for deposits, sweeps and top-ups only."]);
  const { exportTable } = await import("../export.js");
  const bar = new ProgressBar("Exporting");
  await withBooks(options, (db, period) =>
    print(exportTable(db, table, options.format, bar.update.bind(bar), period), bar),
  );
}

async function runReport(options: BooksOptions & { format: "text" | "csv" | "json" }): Promise<void> {
  const { readReport } = await import("../report/report.js");
  const { reportCsv, reportLines } = await import("../report/formats.js");
  await withBooks(options, async (db, period) => {
    const report = await readReport(db, period);
    if (options.format === "csv") process.stdout.write(reportCsv(report));
    else printReport(report, reportLines, options.format === "json" || undefined);
  });
}

function withPeriod(command: Command): Command {
  return command
    .option("--from <time>", "the period's first moment; a date such as 2026-01-01 means midnight UTC")
    .option("--to <time>", "the first moment after the period")
    .addOption(walletOption("the wallet, if not main"));
}

async function runAudit(
  { loadKinds, loadModule }: DepositCommands,
  options: {
    wallet?: string;
    xpub?: string;
    pool?: Address[];
    everyBlock?: true;
    block?: number;
    json?: true;
  },
): Promise<void> {
  const { loadAuditEnvironment } = await import("../../core/environment.js");
  const environment = loadAuditEnvironment(process.env, process.cwd(), options.wallet);
  const keyring = options.xpub === undefined ? environment.keyring : await openXpub(options.xpub);
  if (!keyring) throw new SettingsError(["Give the account xpub with --xpub, or set MASTER_KEY."]);
  const { auditWallets } = await import("../audit/wallets.js");
  const { auditLines, combinedLines } = await import("../audit/report.js");
  const { withReadOnly } = await import("../../core/store/read-only.js");
  const { pool: pools, everyBlock, block } = options;
  if (block !== undefined && environment.nodes.size > 1)
    throw new SettingsError(["--block names a block of one chain. Add --wallet."]);
  if (pools && environment.nodes.size > 1)
    throw new SettingsError([
      "--pool applies to one chain, since the same address may have a different owner on another. Add --wallet.",
    ]);
  const url = environment.databaseUrl.reveal();
  const { storedModules } = await import("../../core/store/migrate.js");
  const modules = await withReadOnly(url, ({ db }) => storedModules(db, loadModule));
  const parts = { keyring, modules, kinds: await loadKinds(), pools, everyBlock, block };
  const report = await withReadOnly(
    url,
    (store) =>
      withStages((onProgress) =>
        auditWallets({ ...parts, store, onProgress }, environment.nodes, options.wallet !== undefined),
      ),
    modules,
  );
  printReport(report, (each) => ("wallets" in each ? combinedLines(each) : auditLines(each)), options.json);
  if (!report.ok) process.exitCode = 1;
}

export function addBooksCommands(program: Command, context: DepositCommands): void {
  withPeriod(program.command("report"))
    .description("print a period's opening and closing balances, deposits, sweeps and fees")
    .addOption(
      new Option("--format <format>", "how to print it").choices(["text", "csv", "json"]).default("text"),
    )
    .addOption(new Option("--json", "the same as --format json").implies({ format: "json" }))
    .addHelpText("after", "\nExample, for January:\n  deposit-proxy report --from 2026-01-01 --to 2026-02-01")
    .action(runReport);

  withPeriod(program.command("export"))
    .description("print every address, deposit, sweep, top-up or salvage")
    .addArgument(new Argument("<table>").choices(["addresses", "deposits", "sweeps", "top-ups", "salvages"]))
    .addOption(new Option("--format <format>", "CSV or JSON Lines").choices(["csv", "jsonl"]).default("csv"))
    .addOption(new Option("--json", "the same as --format jsonl").implies({ format: "jsonl" }))
    .addHelpText(
      "after",
      "\nExample:\n  deposit-proxy export deposits --from 2026-01-01 --to 2026-02-01 > deposits.csv",
    )
    .action(runExport);

  program
    .command("audit")
    .description("compare the books with the chain, and prove that every outflow reached the pool")
    .option("--xpub <xpub>", "the account xpub, in place of MASTER_KEY")
    .option(
      "--pool <address>",
      "accept only this pool; may be repeated",
      repeatable(argument("--pool", address)),
    )
    .addOption(walletOption("only this wallet"))
    .option(
      "--block <number>",
      "audit the books as they stood after this block; the node needs its state",
      argument("--block", wholeNumber(0, Number.MAX_SAFE_INTEGER)),
    )
    .option("--every-block", "also read the blocks in which nothing is booked")
    .option("--json", "print the report as JSON")
    .addHelpText(
      "after",
      '\nExample:\n  DATABASE_URL=copy.db RPC_URL=http://127.0.0.1:8545 deposit-proxy audit --xpub "$XPUB" --pool 0x…',
    )
    .action((options) => runAudit(context, options));
}
