import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { commandPath } from "../support/command.js";
import { httpClient } from "../support/http-client.js";
import type { Env } from "../support/service.js";
import { profileFolder } from "./options.js";

const CLOCK_TICKS_PER_SECOND = 100;

/** Holds the databases, so `TMPDIR` picks the disk that is measured. */
export const folder = mkdtempSync(join(tmpdir(), "deposit-proxy-bench-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));

const stops: (() => Promise<unknown>)[] = [];

export function afterRow(stop: () => Promise<unknown>) {
  stops.push(stop);
}

export async function endRow() {
  for (const stop of stops.splice(0).reverse()) await stop();
}

/** Node's arguments for the built command. */
export function product(...args: string[]) {
  const profile = profileFolder ? ["--cpu-prof", `--cpu-prof-dir=${resolve(profileFolder)}`] : [];
  return [...profile, commandPath, ...args];
}

/** Node's arguments for a file of this folder. */
export function script(name: string, ...args: (string | number)[]) {
  return [
    "--import",
    import.meta.resolve("tsx"),
    fileURLToPath(new URL(name, import.meta.url)),
    ...args.map(String),
  ];
}

function launch(args: string[], env?: Env) {
  const child = spawn(process.execPath, args, {
    cwd: folder,
    env: { ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const kill = () => child.kill("SIGKILL");
  process.once("exit", kill);
  const exited = once(child, "close").finally(() => process.off("exit", kill));
  async function stop() {
    child.kill();
    await exited;
  }
  afterRow(stop);
  return { child, exited, stop };
}

export async function runToEnd(args: string[]) {
  const start = performance.now();
  const { child, exited } = launch(args);
  const [output, [code]] = await Promise.all([text(child.stdout), exited]);
  if (code !== 0) throw new Error(`${args.join(" ")} exited with ${code}`);
  return { output, seconds: (performance.now() - start) / 1000 };
}

/** Starts a process that logs `{"url": …}` once it listens. Its CPU time and memory are read from Linux. */
export async function startServer(args: string[], env?: Env) {
  const { child, exited, stop } = launch(args, env);
  const url = await new Promise<string>((listening, reject) => {
    createInterface(child.stdout).on("line", (line) => {
      if (line.includes('"url":')) listening(JSON.parse(line).url);
      if (/"level":(50|60)/.test(line)) console.error(line);
    });
    exited.then(() => reject(new Error(`${args.join(" ")} exited before it listened`)), reject);
  });
  const facts = (file: string) => readFileSync(`/proc/${child.pid}/${file}`, "utf8");
  const megabytes = (field: string) =>
    (Number(facts("status").split(`${field}:`)[1].trim().split(" ")[0]) * 1024) / 1e6;
  return {
    url,
    stop,
    cpuSeconds() {
      const [user, system] = facts("stat").split(") ")[1].split(" ").slice(11, 13);
      return (Number(user) + Number(system)) / CLOCK_TICKS_PER_SECOND;
    },
    peakMegabytes: () => megabytes("VmHWM"),
    residentMegabytes: () => megabytes("VmRSS"),
  };
}

export type Server = Awaited<ReturnType<typeof startServer>>;

export async function startProduct(env: Env, role = "all") {
  const server = await startServer(product("serve", "--role", role), env);
  return { ...server, ...httpClient(server.url, env.API_KEY) };
}

export type Product = Awaited<ReturnType<typeof startProduct>>;
