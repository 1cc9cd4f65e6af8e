import type { Settings } from "../config/settings.js";
import type { Db } from "../store/schema.js";
import { readInstallation, readProgress } from "../store/state.js";

export const FAR_BEHIND_BLOCKS = 50;

/** What is wrong, in words fit for anyone to read. An empty list means ready. */
export async function reasonsNotReady(
  db: Db,
  settings: Pick<Settings, "maxHeadAgeSeconds" | "pool">,
  startChecksPassed: boolean,
): Promise<string[]> {
  const state = await Promise.all([readInstallation(db), readProgress(db)]).catch(() => undefined);
  if (!state) return ["database unreachable"];
  const [{ hold, pool }, { node_problem, head_changed_at, head_number, scanned_number }] = state;
  const ageSeconds = Math.floor((Date.now() - head_changed_at) / 1000);
  const reasons: string[] = [];
  if (hold) reasons.push("recovery needed: this database is a backup, or `recover` has not finished");
  if (pool !== settings.pool)
    reasons.push("pool changed: the database's pool is not POOL_ADDRESS, so this process sweeps nothing");
  if (!startChecksPassed) reasons.push("node unreachable: the checks at start have not passed yet");
  if (node_problem) reasons.push(node_problem);
  if (ageSeconds >= settings.maxHeadAgeSeconds) {
    reasons.push(
      `head not advancing: no new block for ${ageSeconds} s, so the node is frozen or no worker runs`,
    );
  }
  if (head_number - scanned_number > FAR_BEHIND_BLOCKS) {
    reasons.push(`far behind: ${head_number - scanned_number} blocks are still to be scanned`);
  }
  return reasons;
}
