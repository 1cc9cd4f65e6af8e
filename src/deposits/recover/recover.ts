import { setTimeout as sleep } from "node:timers/promises";
import { NodeFault } from "../../core/chain/errors.js";
import type { OnProgress } from "../../core/commands/progress.js";
import { Lease, leadFor, RENEW_EVERY_MS, type Term } from "../../core/store/lease.js";
import type { Store } from "../../core/store/store.js";
import { inWallet, writeIn } from "../../core/store/wallet-tables.js";
import { patiently } from "../audit/patience.js";
import { BlockedSenders } from "../holds/blocked-senders.js";
import { liftHold } from "./announce.js";
import { bookSkippedTransactions } from "./dropped-blocks.js";
import { gapsAfterScan, gapsBeyondCount } from "./gaps.js";
import { holdUnswept } from "./holds.js";
import type { RecoveryOptions, RecoveryParts } from "./parts.js";
import { beginRecovery, rebuildAddresses } from "./prepare.js";
import { Replay } from "./replay.js";
import { type RecoveryReport, reportOn } from "./report.js";

/** Long enough for the lease of a process that was killed to run out. */
const LEASE_TRIES = 7;

async function takeLease(store: Store): Promise<Term> {
  // As one that can sign, so that no worker takes it away.
  const lease = new Lease(store, true);
  for (let tries = 0; tries < LEASE_TRIES; tries++) {
    const term = await lease.acquire();
    if (term) return term;
    await sleep(RENEW_EVERY_MS);
  }
  throw new Error("A worker or another `recover` is running on this database. Stop it, then try again.");
}

async function rebuild(parts: RecoveryParts, options: RecoveryOptions): Promise<RecoveryReport> {
  await beginRecovery(parts, options);
  await rebuildAddresses(parts, options.count);
  const gaps = await gapsBeyondCount(parts);
  if (gaps.length > 0 && !options.acceptGaps) return reportOn(parts, gaps);

  const replay = new Replay(parts);
  await replay.reread();
  await replay.catchUp();
  await patiently(() => bookSkippedTransactions(replay.scanner));
  // Before the balances, which would cover what is missing with deposits that have no hash.
  gaps.push(...(await gapsAfterScan(parts, replay)));
  if (gaps.length > 0 && !options.acceptGaps) return reportOn(parts, gaps);
  await replay.checkAllBalances();
  if (options.holdUnswept) await holdUnswept(parts);
  return reportOn(parts, gaps, await parts.write((db) => liftHold(db, options.notifyFromBlock)));
}

/** Rebuilds a lost database, or brings a restored one up to date. Each step is stored, so it may be run again. */
export async function recover(
  { store, ...rest }: Omit<RecoveryParts, "db" | "write" | "onProgress"> & { readonly store: Store },
  options: RecoveryOptions,
  onProgress: OnProgress = () => {},
): Promise<RecoveryReport> {
  try {
    const id = rest.settings.walletId;
    const blockedSenders = await BlockedSenders.open(rest.settings.blockedSendersFile);
    const parts = { ...rest, db: inWallet(store.db, id), blockedSenders, onProgress };
    return await leadFor(await takeLease(store), (write) =>
      rebuild({ ...parts, write: writeIn(write, id) }, options),
    );
  } catch (error) {
    if (!(error instanceof NodeFault)) throw error;
    throw new Error(`The node failed: ${error.message}. Run the same command again to go on.`, {
      cause: error,
    });
  }
}
