import type { Command } from "commander";
import { argument, repeatable } from "../../core/commands/arguments.js";
import { printReport } from "../../core/commands/print.js";
import { withStages } from "../../core/commands/progress.js";
import { address, InvalidValue, parsePostgresUrl, wholeNumber } from "../../core/config/values.js";
import { MAX_INDEX } from "../../core/keys/paths.js";
import type { Address } from "../../core/primitives.js";
import type { RecoveryOptions } from "../../deposits/recover/parts.js";

interface Output {
  readonly json?: true;
}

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

async function runRecover({
  pool,
  json,
  ...options
}: RecoveryOptions & Output & { pool?: Address[] }): Promise<void> {
  const { loadEnvironment } = await import("../../core/environment.js");
  const { settings, keyring } = loadEnvironment();
  const { connect } = await import("../../core/chain/connect.js");
  const { recover } = await import("../../deposits/recover/recover.js");
  const { recoveryLines } = await import("../../deposits/recover/report.js");
  const { openForCommand } = await import("../../core/commands/open-database.js");
  const { pino } = await import("pino");
  const log = pino({ enabled: false });
  const store = await openForCommand(settings.databaseUrl, { mayCreate: true });
  const parts = { settings, keyring, store, log, node: connect(settings, { log }) };
  const report = await withStages((onProgress) =>
    recover(parts, { ...options, pools: pool }, onProgress),
  ).finally(() => store.close());
  printReport(report, recoveryLines, json);
  if (!report.ok) process.exitCode = 1;
}

async function runBackup(file: string, { json }: Output): Promise<void> {
  const { loadDatabaseUrl } = await import("../../core/environment.js");
  const { backUp } = await import("../../operations/backup.js");
  const { withReadOnly } = await import("../../core/store/read-only.js");
  const report = await withReadOnly(loadDatabaseUrl().reveal(), (store) =>
    withStages((onProgress) => backUp(store, file, onProgress)),
  );
  const { rows, scanned, nextIndex } = report;
  const line = `Wrote ${countOf(rows)} rows to ${report.file}: scanned to block ${scanned}, next index ${nextIndex}.`;
  printReport(report, () => [line], json);
}

async function runDoctor({ json }: Output): Promise<void> {
  const { loadEnvironment } = await import("../../core/environment.js");
  const environment = loadEnvironment();
  const { doctor } = await import("../../operations/doctor/doctor.js");
  const { doctorLines } = await import("../../core/verdicts.js");
  const { pino } = await import("pino");
  const report = await doctor(environment, pino({ enabled: false }));
  printReport(report, doctorLines, json);
  if (!report.ok) process.exitCode = 1;
}

async function runSetPool(pool: Address, { json }: Output): Promise<void> {
  const { loadEnvironment } = await import("../../core/environment.js");
  const environment = loadEnvironment();
  const { setPool } = await import("../../deposits/set-pool.js");
  const { withReadOnly } = await import("../../core/store/read-only.js");
  const { openStore } = await import("../../core/store/store.js");
  const url = environment.settings.databaseUrl.reveal();
  // Opening it for writing would make a database that is missing.
  const store = await withReadOnly(url, () => openStore(url));
  const change = await setPool(store.write, environment, pool).finally(() => store.close());
  const lines = [
    `The pool is now ${change.pool}. Set POOL_ADDRESS to it, and restart every process: until then none sweeps.`,
    `Forwarders that were handed out go on paying ${change.previous}. Note that address down: \`recover\` needs it.`,
  ];
  printReport(
    change,
    () => (change.pool === change.previous ? [`The pool is ${change.pool} already.`] : lines),
    json,
  );
}

async function runCopyDatabase(url: string, { json }: Output): Promise<void> {
  const { loadDatabaseUrl } = await import("../../core/environment.js");
  const { copyDatabase } = await import("../../operations/copy-database.js");
  const report = await withStages((onProgress) => copyDatabase(loadDatabaseUrl().reveal(), url, onProgress));
  const lines = [
    `Copied and checked ${countOf(report.rows)} rows. The SQLite file is now a backup, and hands out nothing.`,
    `Set DATABASE_URL to the new database${report.needsRecovery ? ", and run `deposit-proxy recover`" : ""}.`,
  ];
  printReport(report, () => lines, json);
}

export function addOperationsCommands(program: Command): void {
  const blockNumber = wholeNumber(0, Number.MAX_SAFE_INTEGER);
  const command = (name: string, description: string, example: string): Command =>
    program
      .command(name)
      .description(description)
      .option("--json", "print the report as JSON")
      .addHelpText("after", `\nExample:\n  ${example}`);

  command(
    "recover",
    "rebuild a lost database from the key and the chain, or bring a backup up to date",
    "deposit-proxy recover --from-block 19000000 --count 50000 --notify-from-block 19480000",
  )
    .requiredOption(
      "--from-block <block>",
      "a block before the first deposit that the database lacks",
      argument("--from-block", blockNumber),
    )
    .requiredOption(
      "--count <number>",
      "more than the highest index ever handed out",
      argument("--count", wholeNumber(1, MAX_INDEX + 1)),
    )
    .option("--pool <address>", "an earlier pool; may be repeated", repeatable(argument("--pool", address)))
    .option(
      "--notify-from-block <block>",
      "write events for what happened from this block on",
      argument("--notify-from-block", blockNumber),
    )
    .option("--accept-gaps", "finish although the chain shows more than was rebuilt")
    .action(runRecover);

  command(
    "backup",
    "write a consistent copy of the database, also while serving",
    'deposit-proxy backup "backups/$(date +%F).db"',
  )
    .argument("<file>", "a new SQLite file")
    .action(runBackup);

  command(
    "doctor",
    "check the settings, nodes, pool, tokens and gas tank, and name each mend",
    "deposit-proxy doctor",
  ).action(runDoctor);

  command("set-pool", "change the pool; refused while sweeps are pending", "deposit-proxy set-pool 0x…")
    .argument("<address>", "the new pool", argument("The pool", address))
    .action(runSetPool);

  command(
    "copy-database",
    "move a stopped SQLite installation to PostgreSQL",
    "PGPASSWORD=… deposit-proxy copy-database postgres://deposits@db.internal/deposits",
  )
    .argument("<url>", "an empty PostgreSQL database", argument("The URL", passwordlessUrl))
    .action(runCopyDatabase);
}
