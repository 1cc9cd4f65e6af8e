#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { refusePrivateKeys } from "../core/commands/arguments.js";
import { messageOf, SettingsError } from "../core/errors.js";
import type { Feature } from "../core/feature.js";
import { BUILT_IN, loadModule, loadModules } from "../features.js";
import { addAccessCommands } from "./commands/access.js";
import { addKeyCommands } from "./commands/keys.js";
import { addOperationsCommands } from "./commands/operations.js";
import { addServiceCommands } from "./commands/service.js";

const { version, description } = createRequire(import.meta.url)("../../package.json");

// Each command imports what it needs when it runs, so that the offline ones start fast.
const program = new Command("deposit-proxy").description(description).version(version).exitOverride();
addServiceCommands(program);
addKeyCommands(program);
for (const feature of BUILT_IN) addCommandsOf(feature);
addOperationsCommands(program);
addAccessCommands(program);

function addCommandsOf(feature: Feature): void {
  feature.addCommands?.(program, {
    loadModule,
    loadConfiguration: async (walletId) =>
      (await import("../environment.js")).loadConfigurationOf(feature, walletId),
  });
}

try {
  refusePrivateKeys(process.argv.slice(2));
  // A built-in command reads `MODULES` itself, if it needs to.
  if (!program.commands.some((command) => command.name() === process.argv[2]))
    (await loadModules()).forEach(addCommandsOf);
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    console.error(messageOf(error));
    process.exitCode = error instanceof SettingsError ? 2 : 1;
  }
}
