import { execFile } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { rm } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { promisify } from "node:util";

const DEBIAN_FOLDER = "/usr/lib/postgresql";

const versions = existsSync(DEBIAN_FOLDER) ? readdirSync(DEBIAN_FOLDER).map(Number) : [];
const binaries = `${DEBIAN_FOLDER}/${Math.max(...versions)}/bin`;

export const canStartPostgres = existsSync(`${binaries}/initdb`);

/** PostgreSQL refuses to run as root. */
async function run(...command: string[]) {
  const [file, ...args] =
    process.getuid?.() === 0 ? ["runuser", "-u", "postgres", "--", ...command] : command;
  return (await promisify(execFile)(file, args, { cwd: "/" })).stdout.trim();
}

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** A server of the caller's own, from Debian's binaries and with its default settings, that it may restart. */
export async function startPostgres(onFinished: (stop: () => Promise<void>) => void) {
  const home = await run("mktemp", "-d");
  const port = await freePort();
  const control = (...args: string[]) => run(`${binaries}/pg_ctl`, "-D", `${home}/data`, "-w", ...args);
  const options = `-p ${port} -k ${home} -c listen_addresses=127.0.0.1`;
  const start = () => control("-l", `${home}/log`, "-o", options, "start");
  const stop = (mode: "fast" | "immediate") => control("-m", mode, "stop");
  onFinished(async () => {
    await stop("immediate").catch(() => {});
    await rm(home, { recursive: true, force: true });
  });
  await run(
    `${binaries}/initdb`,
    "-D",
    `${home}/data`,
    "-A",
    "trust",
    "-U",
    "postgres",
    "-E",
    "UTF8",
    "--no-sync",
  );
  await start();
  return { url: `postgres://postgres@127.0.0.1:${port}/postgres`, start, stop };
}
