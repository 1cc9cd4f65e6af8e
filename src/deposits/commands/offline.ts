import type { Command } from "commander";
import { argument, openXpub, repeatable } from "../../core/commands/arguments.js";
import { print } from "../../core/commands/print.js";
import { ProgressBar } from "../../core/commands/progress.js";
import { address, wholeNumber } from "../../core/config/values.js";
import { SettingsError } from "../../core/errors.js";
import { MAX_INDEX } from "../../core/keys/paths.js";
import type { Address } from "../../core/primitives.js";

const KEYGEN_WARNING = `
The mnemonic and the xprv are one secret: whoever has either can take every deposit.
Store the mnemonic offline, and set MASTER_KEY_FILE to a file that holds it alone.
Use this key for one database on one chain. Proofs name no chain, so a key that is shared with a test
installation lets users claim each other's deposits.`;

async function keygen(): Promise<void> {
  const { MasterKey } = await import("../../core/keys/master-key.js");
  console.log(JSON.stringify(MasterKey.generate(), null, 2));
  console.error(KEYGEN_WARNING);
}

async function printXpub({ json }: { json?: true }): Promise<void> {
  const { loadKeyring } = await import("../../core/environment.js");
  const { xpub } = loadKeyring();
  console.log(json ? JSON.stringify({ xpub }) : xpub);
}

async function derive(options: { xpub: string; from: number; count: number; pool?: Address }): Promise<void> {
  const range = { from: options.from, to: options.from + options.count - 1 };
  if (range.to > MAX_INDEX) {
    throw new SettingsError([
      `--from and --count reach past ${MAX_INDEX}, the last index. Lower one of them.`,
    ]);
  }
  const { xpub } = await openXpub(options.xpub);
  const { deriveCsv } = await import("../verify/derive.js");
  const bar = new ProgressBar("Deriving");
  await print(deriveCsv({ xpub, pool: options.pool }, range, bar.update.bind(bar)), bar);
}

async function verify(file: string, options: { xpub: string; pool?: Address[]; json?: true }): Promise<void> {
  const keyring = await openXpub(options.xpub);
  const { readRows } = await import("../verify/read-file.js");
  const { JSON_DOCUMENT, report, TEXT } = await import("../verify/report.js");
  const { Verifier } = await import("../verify/verifier.js");
  const verifier = new Verifier(keyring, options.pool ?? []);
  const bar = new ProgressBar("Verifying");
  const rows = readRows(file, bar.update.bind(bar));
  const isWhole = await print(report(rows, verifier, options.json ? JSON_DOCUMENT : TEXT), bar);
  if (!isWhole || !verifier.summary().ok) process.exitCode = 1;
}

export function addOfflineCommands(program: Command): void {
  const pool = argument("--pool", address);

  program
    .command("keygen")
    .description("make a new master key, as {mnemonic, xprv, xpub}")
    .option("--json", "print JSON (the default)")
    .addHelpText(
      "after",
      "\nExample:\n  (umask 077; set -o noclobber; deposit-proxy keygen | jq -r .mnemonic > master.key)",
    )
    .action(keygen);

  program
    .command("xpub")
    .description("print the account xpub of MASTER_KEY")
    .option("--json", "print JSON")
    .addHelpText("after", "\nExample:\n  MASTER_KEY_FILE=master.key deposit-proxy xpub")
    .action(printXpub);

  program
    .command("derive")
    .description("list deposit addresses from the account xpub, as CSV")
    .requiredOption("--xpub <xpub>", "the account xpub")
    .option("--from <index>", "the first index", argument("--from", wholeNumber(0, MAX_INDEX)), 0)
    .requiredOption("--count <number>", "how many", argument("--count", wholeNumber(1, MAX_INDEX + 1)))
    .option("--pool <address>", "list this pool's forwarders instead", pool)
    .addHelpText("after", '\nExample:\n  deposit-proxy derive --xpub "$XPUB" --count 1000 > addresses.csv')
    .action(derive);

  program
    .command("verify")
    .description("derive every address in a file again, and name each row that differs")
    .argument("<file>", "a CSV, JSON Lines or SQLite file")
    .requiredOption("--xpub <xpub>", "the account xpub")
    .option("--pool <address>", "accept this pool's forwarders; may be repeated", repeatable(pool))
    .option("--json", "print the report as JSON")
    .addHelpText("after", '\nExample:\n  deposit-proxy verify --xpub "$XPUB" addresses.csv')
    .action(verify);
}
