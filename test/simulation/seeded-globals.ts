import crypto from "node:crypto";
import { syncBuiltinESMExports } from "node:module";

/** Runs `work` with a clock that it sets, and with ids that are counted: rows may come in the order of their ids. */
export async function withSeededGlobals<Result>(now: () => number, work: () => Promise<Result>) {
  const real = { now: Date.now, randomUUID: crypto.randomUUID };
  let serial = 0;
  Date.now = now;
  crypto.randomUUID = () =>
    `${crypto.createHash("sha1").update(`${serial++}`).digest("hex").slice(0, 8)}-${serial}-0-0-0`;
  syncBuiltinESMExports();
  try {
    return await work();
  } finally {
    Date.now = real.now;
    crypto.randomUUID = real.randomUUID;
    syncBuiltinESMExports();
  }
}
