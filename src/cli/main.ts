#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { refusePrivateKeys } from "../core/commands/arguments.js";
import { messageOf, SettingsError } from "../core/errors.js";
import { addBooksCommands } from "../deposits/commands/books.js";
import { addOfflineCommands } from "../deposits/commands/offline.js";
import { addAccessCommands } from "./commands/access.js";
import { addOperationsCommands } from "./commands/operations.js";
import { addServiceCommands } from "./commands/service.js";

const { version, description } = createRequire(import.meta.url)("../../package.json");

// Each command imports what it needs when it runs, so that the offline ones start fast.
const program = new Command("deposit-proxy").description(description).version(version).exitOverride();
addServiceCommands(program);
addOfflineCommands(program);
addBooksCommands(program);
addOperationsCommands(program);
addAccessCommands(program);

try {
  refusePrivateKeys(process.argv.slice(2));
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    console.error(messageOf(error));
    process.exitCode = error instanceof SettingsError ? 2 : 1;
  }
}
