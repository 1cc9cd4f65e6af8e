import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { temporaryFolder } from "./database.js";

export const commandPath = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

export interface CommandOptions {
  env?: Record<string, string | undefined>;
  cwd?: string;
}

/** Runs the built command to its end, with none of the caller's settings, in an empty folder by default. */
export async function runCommand(args: string[], { env, cwd = temporaryFolder() }: CommandOptions = {}) {
  const child = spawn(process.execPath, [commandPath, ...args], {
    cwd,
    env: { PATH: process.env.PATH, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  return { code: child.exitCode, stdout, stderr };
}
