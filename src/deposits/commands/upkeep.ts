import { Argument, type Command } from "commander";
import { argument, repeatable, walletOption } from "../../core/commands/arguments.js";
import type { Output } from "../../core/commands/print.js";
import { addReportCommand, printReport } from "../../core/commands/print.js";
import { withStages } from "../../core/commands/progress.js";
import { stopSignal } from "../../core/commands/stop-signal.js";
import { address, wholeNumber } from "../../core/config/values.js";
import { MAX_INDEX } from "../../core/keys/paths.js";
import type { Address } from "../../core/primitives.js";
import type { Store } from "../../core/store/store.js";
import { inTermsOf, MAIN, rethrowFor } from "../../core/wallets.js";
import type { DepositCommands } from "../feature.js";
import type { ImportOptions } from "../import/import-addresses.js";
import type { RecoveryOptions } from "../recover/parts.js";

async function runRecover(
  { loadConfiguration, loadKinds }: DepositCommands,
  { pool, json, wallet = MAIN, ...options }: RecoveryOptions & Output & { pool?: Address[]; wallet?: string },
): Promise<void> {
  const { settings, keyring } = await loadConfiguration(wallet);
  const { connect } = await import("../../core/chain/connect.js");
  const { recover } = await import("../recover/recover.js");
  const { recoveryLines } = await import("../recover/report.js");
  const { openForCommand } = await import("../../core/commands/open-database.js");
  const { pino } = await import("pino");
  const log = pino({ enabled: false });
  const store = await openForCommand(settings.databaseUrl, {
    mayCreate: wallet === MAIN,
    wallets: settings.wallets.slice(1).map(({ id }) => id),
  });
  const parts = { settings, keyring, store, log, kinds: await loadKinds(), node: connect(settings, { log }) };
  const report = await withStages((onProgress) => recover(parts, { ...options, pools: pool }, onProgress))
    .catch(rethrowFor(wallet))
    .finally(() => store.close());
  printReport(report, recoveryLines, json);
  if (!report.ok) process.exitCode = 1;
}

async function openWallet(url: string, wallet: string): Promise<Store> {
  const { withReadOnly } = await import("../../core/store/read-only.js");
  const { openStore } = await import("../../core/store/store.js");
  const { refuseUnknownWallet } = await import("../../core/installation/wallets.js");
  // Opening it for writing would make a database that is missing.
  return withReadOnly(url, ({ db }) => refuseUnknownWallet(db, wallet).then(() => openStore(url)));
}

async function runImport(file: string, { json, ...options }: ImportOptions & Output): Promise<void> {
  const { loadDatabaseUrl } = await import("../../core/environment.js");
  const { importAddresses, importLines } = await import("../import/import-addresses.js");
  const { readRows } = await import("../verify/read-file.js");
  const { WITH_LABELS } = await import("../verify/rows.js");
  const store = await openWallet(loadDatabaseUrl().reveal(), MAIN);
  const report = await withStages((onProgress) => {
    const rows = readRows(file, (done, total) => onProgress("Reading", done, total ?? 0), WITH_LABELS);
    return importAddresses(store, rows, options, onProgress);
  }).finally(() => store.close());
  printReport(report, importLines, json);
  if (!report.ok) process.exitCode = 1;
}

async function runSetPool(
  { loadConfiguration }: DepositCommands,
  pool: Address,
  { json, wallet = MAIN }: Output & { wallet?: string },
): Promise<void> {
  const environment = await loadConfiguration(wallet);
  const { setPool } = await import("../set-pool.js");
  const { writeIn } = await import("../../core/store/wallet-tables.js");
  const store = await openWallet(environment.settings.databaseUrl.reveal(), wallet);
  const change = await setPool(writeIn(store.write, wallet), environment, pool)
    .catch(rethrowFor(wallet))
    .finally(() => store.close());
  const lines = [
    `The pool is now ${change.pool}. Set POOL_ADDRESS to it, and restart every process: until then nothing is swept.`,
    `Forwarders that were handed out go on paying ${change.previous}. Note that address down: \`recover\` needs it.`,
    ...(change.delegated
      ? [
          `Delegated addresses: ${change.delegated}. Their contract pays the earlier pool, and is no longer called. ` +
            "Each is delegated again at its next token sweep, or run `deposit-proxy undelegate`.",
        ]
      : []),
  ].map((line) => inTermsOf(wallet, line));
  printReport(
    change,
    () => (change.pool === change.previous ? [`The pool is ${change.pool} already.`] : lines),
    json,
  );
}

async function runUndelegate(
  { loadConfiguration, loadKinds }: DepositCommands,
  { json, wallet = MAIN }: Output & { wallet?: string },
): Promise<void> {
  const { settings, keyring } = await loadConfiguration(wallet);
  const { connect } = await import("../../core/chain/connect.js");
  const { undelegate, undelegationLines } = await import("../delegation/undelegate.js");
  const { pino } = await import("pino");
  const log = pino({ enabled: false });
  const store = await openWallet(settings.databaseUrl.reveal(), wallet);
  const parts = { settings, keyring, store, log, kinds: await loadKinds(), node: connect(settings, { log }) };
  const report = await withStages((onProgress) => undelegate(parts, stopSignal(), onProgress))
    .catch(rethrowFor(wallet))
    .finally(() => store.close());
  printReport(report, undelegationLines, json);
  if (settings.tokenSweep === "delegate")
    console.error(
      inTermsOf(wallet, "TOKEN_SWEEP is delegate, so an address is delegated again at its next token sweep."),
    );
  if (!report.ok) process.exitCode = 1;
}

export function addUpkeepCommands(program: Command, context: DepositCommands): void {
  const blockNumber = wholeNumber(0, Number.MAX_SAFE_INTEGER);
  addReportCommand(
    program,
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
      "a number above the highest index ever handed out",
      argument("--count", wholeNumber(1, MAX_INDEX + 1)),
    )
    .option("--pool <address>", "an earlier pool; may be repeated", repeatable(argument("--pool", address)))
    .option(
      "--notify-from-block <block>",
      "write events for what happened from this block on",
      argument("--notify-from-block", blockNumber),
    )
    .addOption(walletOption("the wallet, if not main. Recover main first"))
    .option(
      "--hold-unswept",
      "hold every deposit that is still on its address, since the chain shows no holds",
    )
    .option("--accept-gaps", "finish even if the chain shows activity that was not rebuilt")
    .action((options) => runRecover(context, options));

  addReportCommand(
    program,
    "import",
    "give references and metadata back to the addresses that recover has rebuilt",
    "deposit-proxy import addresses addresses.csv",
  )
    .addArgument(new Argument("<table>").choices(["addresses"]))
    .argument(
      "<file>",
      "a CSV, JSON Lines or SQLite file with the columns address, and reference or metadata",
    )
    .option("--dry-run", "check the file, and change nothing")
    .option("--replace-metadata", "overwrite the metadata that an address already has")
    .action((_table, file, options) => runImport(file, options));

  addReportCommand(
    program,
    "set-pool",
    "change the pool; refused while sweeps are pending",
    "deposit-proxy set-pool 0x…",
  )
    .argument("<address>", "the new pool", argument("The pool", address))
    .addOption(walletOption("the wallet, if not main"))
    .action((pool, options) => runSetPool(context, pool, options));

  addReportCommand(
    program,
    "undelegate",
    "remove the delegations that TOKEN_SWEEP=delegate has made; the gas tank pays",
    "deposit-proxy undelegate",
  )
    .addOption(walletOption("the wallet, if not main"))
    .action((options) => runUndelegate(context, options));
}
