import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Variables } from "../../src/core/config/sources.js";
import { SettingsError } from "../../src/core/errors.js";
import { loadEnvironment } from "../../src/environment.js";
import { temporaryFolder } from "./database.js";
import { mnemonic, pool } from "./wallet.js";

type Files = Record<string, string | Buffer>;

export const required = { MASTER_KEY: mnemonic, RPC_URL: "http://127.0.0.1:8545", POOL_ADDRESS: pool };

export function folderWith(files: Files) {
  const folder = temporaryFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** Loads the required variables with these changes, in a folder that holds these files. */
export function load(changes: Variables, files: Files = {}) {
  return loadEnvironment({ ...required, ...changes }, folderWith(files));
}

export function problemsOf(changes: Variables, files: Files = {}) {
  try {
    load(changes, files);
  } catch (error) {
    if (error instanceof SettingsError) return error.problems;
    throw error;
  }
  return [];
}

/** Every variable that the code asks for, found by watching it ask. */
export function variablesRead() {
  const names = new Set<string>();
  const watched = new Proxy<Variables>(
    { ...required, MASTER_KEY: "", RPC_URL: "" },
    {
      get(target, name: string) {
        names.add(name);
        return target[name];
      },
    },
  );
  loadEnvironment(watched, folderWith({ ".env": `MASTER_KEY=${mnemonic}\nRPC_URL=${required.RPC_URL}` }));
  return [...names].sort();
}
