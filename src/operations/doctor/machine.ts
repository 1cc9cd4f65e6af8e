import { once } from "node:events";
import { accessSync, constants, existsSync, statSync } from "node:fs";
import { createServer } from "node:net";
import { dirname, resolve } from "node:path";
import type { Settings } from "../../core/config/settings.js";
import { readLease } from "../../core/store/lease.js";
import type { Db } from "../../core/store/schema.js";
import { codeOf } from "../../core/store/unavailable.js";
import { fail, ok, type Verdict, warn } from "../../core/verdicts.js";

// What this machine and this user allow the service to do.

const LIVE_LEASE_MS = 10_000;
const OTHERS_MAY_READ = 0o004;

/** SQLite makes the file and its journals in the folder, which a first start makes if need be. */
export function checkWritable(path: string): Verdict[] {
  let folder = dirname(resolve(path));
  while (!existsSync(folder)) folder = dirname(folder);
  const advice = "Set DATABASE_URL to a path in a folder that the service's user can write to.";
  if (!statSync(folder).isDirectory())
    return [fail("database", `it cannot be made, since ${folder} is a file`, advice)];
  try {
    accessSync(folder, constants.W_OK | constants.X_OK);
    if (existsSync(path)) accessSync(path, constants.W_OK);
    return [];
  } catch (error) {
    return [fail("database", `this user cannot write it in ${folder} (${codeOf(error)})`, advice)];
  }
}

export async function checkPort(db: Db, { host, port }: Settings): Promise<Verdict> {
  const server = createServer().listen(port, host);
  try {
    await once(server, "listening");
    await once(server.close(), "close");
    return ok("port", `${host}:${port} is free`);
  } catch (error) {
    if (codeOf(error) !== "EADDRINUSE")
      return fail(
        "port",
        `this user cannot listen on ${host}:${port} (${codeOf(error)})`,
        "Correct HOST or PORT.",
      );
    const { holder, renewed_at } = await readLease(db);
    return holder && Date.now() - renewed_at < LIVE_LEASE_MS
      ? ok("port", `${host}:${port} is in use, and the service is running on this database`)
      : warn("port", `${host}:${port} is in use`, "Unless the service itself is using it, set another PORT.");
  }
}

/** `files` maps where a key was given to the file's path. That is not shown, since it may be a misplaced secret. */
export function checkKeyFiles(files: ReadonlyMap<string, string>): Verdict[] {
  if (process.platform === "win32") return [];
  return [...files]
    .filter(([, path]) => (statSync(path, { throwIfNoEntry: false })?.mode ?? 0) & OTHERS_MAY_READ)
    .map(([label]) =>
      warn("key file", `every user of this machine may read the file of ${label}`, "Run `chmod 600` on it."),
    );
}
