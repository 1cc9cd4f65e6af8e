import type { Command } from "commander";
import { argument, walletOption } from "../../core/commands/arguments.js";
import type { Output } from "../../core/commands/print.js";
import { addReportCommand, printReport } from "../../core/commands/print.js";
import { withStages } from "../../core/commands/progress.js";
import { InvalidValue, parsePostgresUrl } from "../../core/config/values.js";
import { loadModule } from "../../features.js";

/** Arguments show in process lists and in the shell's history. */
function passwordlessUrl(text: string): string {
  const url = parsePostgresUrl(text);
  if (!url) throw new InvalidValue("must be like postgres://user@host/database, with no password.");
  const { password, searchParams } = url;
  if (password || [...searchParams.keys()].some((name) => /password/i.test(name)))
    throw new InvalidValue(
      "holds a password. Put it in PGPASSWORD, and remove it from your shell's history.",
    );
  return text;
}

function countOf(rows: Record<string, number>): number {
  return Object.values(rows).reduce((total, count) => total + count, 0);
}

async function runBackup(file: string, { json, wallet }: Output & { wallet?: string }): Promise<void> {
  const { loadDatabaseUrl } = await import("../../core/environment.js");
  const { backUp } = await import("../../operations/backup.js");
  const { withReadOnly } = await import("../../core/store/read-only.js");
  const report = await withReadOnly(loadDatabaseUrl().reveal(), (store) =>
    withStages((onProgress) => backUp(store, file, loadModule, onProgress, wallet)),
  );
  const { rows, scanned, nextIndex } = report;
  const line = `Wrote ${countOf(rows)} rows to ${report.file}: scanned to block ${scanned}, next index ${nextIndex}.`;
  const further = (report.wallets ?? []).map(
    ({ id, scanned }) => `Wallet ${id}: scanned to block ${scanned}.`,
  );
  printReport(report, () => [line, ...further], json);
}

async function runDoctor({ json, wallet }: Output & { wallet?: string }): Promise<void> {
  const { loadProcessEnvironment } = await import("../../environment.js");
  const environment = await loadProcessEnvironment();
  const { doctor } = await import("../../operations/doctor/doctor.js");
  const { doctorLines } = await import("../../core/verdicts.js");
  const { pino } = await import("pino");
  const report = await doctor(environment, pino({ enabled: false }), wallet);
  printReport(report, doctorLines, json);
  if (!report.ok) process.exitCode = 1;
}

async function runCopyDatabase(url: string, { json }: Output): Promise<void> {
  const { loadDatabaseUrl } = await import("../../core/environment.js");
  const { copyDatabase } = await import("../../operations/copy-database.js");
  const report = await withStages((onProgress) =>
    copyDatabase(loadDatabaseUrl().reveal(), url, loadModule, onProgress),
  );
  const lines = [
    `Copied and checked ${countOf(report.rows)} rows. The SQLite file is now a backup, and hands out nothing.`,
    `Set DATABASE_URL to the new database${report.needsRecovery ? ", and run `deposit-proxy recover`" : ""}.`,
  ];
  printReport(report, () => lines, json);
}

export function addOperationsCommands(program: Command): void {
  addReportCommand(
    program,
    "backup",
    "write a consistent copy of the database, also while serving",
    'deposit-proxy backup "backups/$(date +%F).db"',
  )
    .argument("<file>", "a new SQLite file")
    .addOption(walletOption("skip the wallets of CHAINS other than this one"))
    .action(runBackup);

  addReportCommand(
    program,
    "doctor",
    "check the settings, nodes, pool, tokens and gas tank, and name each fix",
    "deposit-proxy doctor",
  )
    .addOption(walletOption("only this wallet"))
    .action(runDoctor);

  addReportCommand(
    program,
    "copy-database",
    "move a stopped SQLite installation to PostgreSQL",
    "PGPASSWORD=… deposit-proxy copy-database postgres://deposits@db.internal/deposits",
  )
    .argument("<url>", "an empty PostgreSQL database", argument("The URL", passwordlessUrl))
    .action(runCopyDatabase);
}
