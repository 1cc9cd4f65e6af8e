import { Argument, type Command, Option } from "commander";
import { argument, openXpub, repeatable, walletOption } from "../../core/commands/arguments.js";
import { print, printReport } from "../../core/commands/print.js";
import { ProgressBar, withStages } from "../../core/commands/progress.js";
import { address } from "../../core/config/values.js";
import { SettingsError } from "../../core/errors.js";
import type { Address } from "../../core/primitives.js";
import { MAIN } from "../../core/wallets.js";
import type { ExportedTable, ExportFormat } from "../export.js";
import type { DepositCommands } from "../feature.js";

async function runExport(
  table: ExportedTable,
  { format, wallet = MAIN }: { format: ExportFormat; wallet?: string },
): Promise<void> {
  const { loadDatabaseUrl } = await import("../../core/environment.js");
  const { exportTable } = await import("../export.js");
  const { withReadOnly } = await import("../../core/store/read-only.js");
  const { refuseUnknownWallet } = await import("../../core/installation/wallets.js");
  const { inWallet } = await import("../../core/store/wallet-tables.js");
  const bar = new ProgressBar("Exporting");
  await withReadOnly(loadDatabaseUrl().reveal(), (store) =>
    store.snapshot(async (db) => {
      await refuseUnknownWallet(db, wallet);
      await print(exportTable(inWallet(db, wallet), table, format, bar.update.bind(bar)), bar);
    }),
  );
}

async function runAudit(
  { loadKinds, loadModule }: DepositCommands,
  options: {
    wallet?: string;
    xpub?: string;
    pool?: Address[];
    everyBlock?: true;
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
  const { pool: pools, everyBlock } = options;
  if (pools && environment.nodes.size > 1)
    throw new SettingsError([
      "--pool is about one chain, since its owner may differ on another. Add --wallet.",
    ]);
  const url = environment.databaseUrl.reveal();
  const { storedModules } = await import("../../core/store/migrate.js");
  const modules = await withReadOnly(url, ({ db }) => storedModules(db, loadModule));
  const parts = { keyring, modules, kinds: await loadKinds(), pools, everyBlock };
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
  program
    .command("export")
    .description("print every address, deposit, sweep or salvage")
    .addArgument(new Argument("<table>").choices(["addresses", "deposits", "sweeps", "salvages"]))
    .addOption(new Option("--format <format>", "CSV or JSON Lines").choices(["csv", "jsonl"]).default("csv"))
    .addOption(new Option("--json", "the same as --format jsonl").implies({ format: "jsonl" }))
    .addOption(walletOption("the wallet, if not main"))
    .addHelpText("after", "\nExample:\n  deposit-proxy export deposits > deposits.csv")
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
    .option("--every-block", "also read the blocks in which nothing is booked")
    .option("--json", "print the report as JSON")
    .addHelpText(
      "after",
      '\nExample:\n  DATABASE_URL=copy.db RPC_URL=http://127.0.0.1:8545 deposit-proxy audit --xpub "$XPUB" --pool 0x…',
    )
    .action((options) => runAudit(context, options));
}
