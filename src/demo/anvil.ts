import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { SettingsError } from "../core/errors.js";

export interface Anvil {
  readonly url: string;
  stop(): Promise<void>;
}

/** The binary itself: the package's wrapper script would outlive a kill. */
function findBinary(): string {
  const architecture = process.arch === "x64" ? "amd64" : process.arch;
  const file = process.platform === "win32" ? "anvil.exe" : "anvil";
  try {
    const wrapper = createRequire(import.meta.url).resolve("@foundry-rs/anvil/package.json");
    return createRequire(wrapper).resolve(
      `@foundry-rs/anvil-${process.platform}-${architecture}/bin/${file}`,
    );
  } catch {
    throw new SettingsError(["The demo needs a local chain. Add it with: npm install @foundry-rs/anvil"]);
  }
}

/** Starts a throwaway chain on loopback: on a free port, unless `flags` name one. */
export async function startAnvil(flags: readonly string[] = []): Promise<Anvil> {
  const port = flags.includes("--port") ? [] : ["--port", "0"];
  const child = spawn(findBinary(), ["--host", "127.0.0.1", ...port, ...flags], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const kill = (): boolean => child.kill("SIGKILL");
  process.once("exit", kill);
  const exited = once(child, "exit").finally(() => process.off("exit", kill));
  const url = await new Promise<string>((resolve, reject) => {
    let banner = "";
    child.stdout.on("data", function read(chunk: Buffer): void {
      banner += chunk.toString();
      const address = /Listening on (\S+)\s/.exec(banner)?.[1];
      if (!address) return;
      // Anvil logs every call, and would block on a full pipe.
      child.stdout.off("data", read).resume();
      resolve(`http://${address}`);
    });
    exited.then(([code]) => reject(new Error(`Anvil exited with code ${code} before it listened`)), reject);
  });
  return {
    url,
    async stop(): Promise<void> {
      kill();
      await exited;
    },
  };
}
