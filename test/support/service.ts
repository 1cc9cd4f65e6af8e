import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { HDNodeWallet, Mnemonic, randomBytes } from "ethers";
import { pino } from "pino";
import { onTestFinished } from "vitest";
import type { Feature } from "../../src/core/feature.js";
import { loadEnvironment } from "../../src/environment.js";
import { loadModules } from "../../src/features.js";
import { serve } from "../../src/service.js";
import { randomAddress, type TestChain } from "./chain.js";
import { commandPath } from "./command.js";
import { temporaryDatabase, temporaryFolder } from "./database.js";
import { httpClient } from "./http-client.js";

export type Env = Record<string, string | undefined>;
type Role = "all" | "api" | "worker";

/** Settings for a new installation on `chain`: its own key, pool and database, and 3 confirmations. */
export async function settingsFor(chain: Pick<TestChain, "url">, overrides: Env = {}) {
  return {
    MASTER_KEY: Mnemonic.fromEntropy(randomBytes(16)).phrase,
    RPC_URL: chain.url,
    POOL_ADDRESS: randomAddress(),
    DATABASE_URL: overrides.DATABASE_URL ?? (await temporaryDatabase()),
    API_KEY: "test-key-with-every-scope",
    PORT: "0",
    CONFIRMATIONS: "3",
    POLL_INTERVAL_MS: "25",
    RATE_LIMIT: "0",
    ...overrides,
  };
}

/** What ethers derives from a mnemonic: a deposit address by its index, or the gas tank. */
export function walletOf({ MASTER_KEY = "" }: Env, index: number | "gas-tank") {
  const path = index === "gas-tank" ? "m/44'/60'/1'/0/0" : `m/44'/60'/0'/0/${index}`;
  return HDNodeWallet.fromPhrase(MASTER_KEY, undefined, path);
}

/** With the modules that `MODULES` names, and those that a test brings. */
export async function environmentOf(env: Env, ownModules: readonly Feature[] = []) {
  const folder = temporaryFolder();
  return loadEnvironment(env, folder, [...(await loadModules(env, folder)), ...ownModules]);
}

/** The service inside the test's own process: quick to start, but it cannot be killed. */
export async function startService(env: Env, role: Role = "all", ownModules: readonly Feature[] = []) {
  const logs: string[] = [];
  const environment = await environmentOf(env, ownModules);
  const log = pino({ level: environment.settings.logLevel }, { write: (line) => void logs.push(line) });
  const stopping = new AbortController();
  let running: Promise<void>;
  const url = await new Promise<string>((onListening, reject) => {
    running = serve({ ...environment, role, log, onListening }, stopping.signal);
    running.catch(reject);
  });
  async function stop() {
    stopping.abort();
    await running;
  }
  onTestFinished(async ({ task }) => {
    await stop();
    if (task.result?.state === "fail") console.log(logs.slice(-60).join(""));
  });
  return { url, env, logs, stop, ...httpClient(url, env.API_KEY) };
}

/** The built command as a process. `stop` gives its exit code. */
export async function spawnService(env: Env, role: Role = "all", cwd = temporaryFolder()) {
  const logs: string[] = [];
  const child = spawn(process.execPath, [commandPath, "serve", "--role", role], {
    cwd,
    env: { PATH: process.env.PATH, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const exited = once(child, "close").then(() => child.exitCode);
  function stop(signal: NodeJS.Signals = "SIGTERM") {
    child.kill(signal);
    return exited;
  }
  onTestFinished(async () => void (await stop("SIGKILL")));
  const url = await new Promise<string>((resolve, reject) => {
    createInterface(child.stderr).on("line", (line) => logs.push(line));
    createInterface(child.stdout).on("line", (line) => {
      logs.push(line);
      if (line.includes('"msg":"listening"')) resolve(JSON.parse(line).url);
    });
    exited.then((code) => reject(new Error(`serve exited with ${code}:\n${logs.join("\n")}`)), reject);
  });
  return { url, env, logs, child, exited, stop, ...httpClient(url, env.API_KEY) };
}

export type TestService = ReturnType<typeof httpClient> & { url: string; env: Env; logs: string[] };
