import type { Command } from "commander";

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

export function addKeyCommands(program: Command): void {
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
}
