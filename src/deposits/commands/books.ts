import { Argument, type Command, Option } from "commander";
import { argument, openXpub, repeatable } from "../../core/commands/arguments.js";
import { print, printReport } from "../../core/commands/print.js";
import { ProgressBar, withStages } from "../../core/commands/progress.js";
import { address } from "../../core/config/values.js";
import { SettingsError } from "../../core/errors.js";
import type { Address } from "../../core/primitives.js";
import type { ExportedTable, ExportFormat } from "../export.js";
import type { DepositCommands } from "../feature.js";

async function runExport(table: ExportedTable, { format }: { format: ExportFormat }): Promise<void> {
  const { loadDatabaseUrl } = await import("../../core/environment.js");
  const { exportTable } = await import("../export.js");
  const { withReadOnly } = await import("../../core/store/read-only.js");
  const bar = new ProgressBar("Exporting");
  await withReadOnly(loadDatabaseUrl().reveal(), (store) =>
    store.snapshot((db) => print(exportTable(db, table, format, bar.update.bind(bar)), bar)),
  );
}

async function runAudit(
  { loadKinds, loadModule }: DepositCommands,
  options: {
    xpub?: string;
    pool?: Address[];
    everyBlock?: true;
    json?: true;
  },
): Promise<void> {
  const { loadAuditEnvironment } = await import("../../core/environment.js");
  const environment = loadAuditEnvironment();
  const keyring = options.xpub === undefined ? environment.keyring : await openXpub(options.xpub);
  if (!keyring) throw new SettingsError(["Give the account xpub with --xpub, or set MASTER_KEY."]);
  const { audit } = await import("../audit/audit.js");
  const { auditLines } = await import("../audit/report.js");
  const { connect } = await import("../../core/chain/connect.js");
  const { withReadOnly } = await import("../../core/store/read-only.js");
  const { pino } = await import("pino");
  const node = connect(environment, { log: pino({ enabled: false }) });
  const { pool: pools, everyBlock } = options;
  const url = environment.databaseUrl.reveal();
  const { storedModules } = await import("../../core/store/migrate.js");
  const modules = await withReadOnly(url, ({ db }) => storedModules(db, loadModule));
  const parts = { node, keyring, modules, kinds: await loadKinds(), traces: environment.traces };
  const report = await withReadOnly(
    url,
    (store) => withStages((onProgress) => audit({ ...parts, store, pools, everyBlock, onProgress })),
    modules,
  );
  printReport(report, auditLines, options.json);
  if (!report.ok) process.exitCode = 1;
}

export function addBooksCommands(program: Command, context: DepositCommands): void {
  program
    .command("export")
    .description("print every address, deposit or sweep")
    .addArgument(new Argument("<table>").choices(["addresses", "deposits", "sweeps"]))
    .addOption(new Option("--format <format>", "CSV or JSON Lines").choices(["csv", "jsonl"]).default("csv"))
    .addOption(new Option("--json", "the same as --format jsonl").implies({ format: "jsonl" }))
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
    .option("--every-block", "also read the blocks in which nothing is booked")
    .option("--json", "print the report as JSON")
    .addHelpText(
      "after",
      '\nExample:\n  DATABASE_URL=copy.db RPC_URL=http://127.0.0.1:8545 deposit-proxy audit --xpub "$XPUB" --pool 0x…',
    )
    .action((options) => runAudit(context, options));
}
