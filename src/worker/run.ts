import { setMaxListeners } from "node:events";
import { preferHighestNode } from "../core/chain/blocks.js";
import { NodeFault } from "../core/chain/errors.js";
import { messageOf } from "../core/errors.js";
import type { ServiceParts } from "../core/feature.js";
import { updateProgress } from "../core/installation/state.js";
import { pause } from "../core/pause.js";
import { Lease, RENEW_EVERY_MS, type Term } from "../core/store/lease.js";
import type { Write } from "../core/store/store.js";
import { codeOf, storageProblemOf } from "../core/store/unavailable.js";
import { writeIn } from "../core/store/wallet-tables.js";
import { MAIN } from "../core/wallets.js";
import { runWebhooks } from "../core/webhooks/dispatcher.js";
import { Retention } from "../core/webhooks/retention.js";
import { worksOf } from "./modules.js";
import { NOT_WRITABLE } from "./readiness.js";
import type { ServedWallet } from "./served-wallet.js";
import { Worker } from "./worker.js";

export interface WorkerParts extends ServiceParts {
  /** Webhooks go out even before any has passed its checks at start. */
  readonly wallets: readonly ServedWallet[];
}

/** How often a standby looks at the lease, and an idle leader for new requests. */
const GLANCE_MS = 200;
const MAX_BACK_OFF_MS = 5_000;
const COMPARE_NODES_EVERY_MS = 5_000;

/** Leads whenever it can, until `stop`. It then finishes the step in hand. */
export async function runWorker(parts: WorkerParts, stop: AbortSignal): Promise<void> {
  const { store, keyring, log } = parts;
  const lease = new Lease(store, keyring.signer !== undefined);
  while (!stop.aborted) {
    try {
      const term = await lease.acquire();
      if (term) await lead(parts, term, stop);
      await pause(GLANCE_MS, stop);
    } catch (error) {
      log.warn({ cause: messageOf(error) }, "the lease cannot be reached");
      await pause(RENEW_EVERY_MS, stop);
    }
  }
}

async function repeat(everyMs: number, until: AbortSignal, job: () => Promise<unknown>): Promise<void> {
  while (!until.aborted) {
    // A renewal logs its own failure, and the worker's loop reports a node that is down.
    await job().catch(() => {});
    await pause(everyMs, until);
  }
}

/** Each wallet has a loop of its own, so that a chain that hangs holds up no other. */
async function lead(parts: WorkerParts, term: Term, stop: AbortSignal): Promise<void> {
  const { store, wallets, log } = parts;
  log.info("this worker leads");
  const ended = new AbortController();
  const ending = AbortSignal.any([stop, term.lost, ended.signal]);
  setMaxListeners(0, ending);
  const renewing = repeat(RENEW_EVERY_MS, ended.signal, renewal(parts, term));
  try {
    await Promise.all([
      runWebhooks({ ...parts, db: store.db, write: term.write }, ending),
      ...wallets.map((wallet) => loop(wallet, writeIn(term.write, wallet.settings.walletId), ending)),
    ]);
  } finally {
    ended.abort();
    await renewing;
  }
  if (term.lost.aborted) log.warn("another worker leads now");
  else await term.release();
}

/** Logs once for each spell of failures. On an idle chain nothing else writes, and so nothing else would. */
function renewal({ log }: WorkerParts, term: Term): () => Promise<void> {
  let failing = false;
  return async () => {
    try {
      await term.write(async () => {});
      failing = false;
    } catch (error) {
      if (!failing && !term.lost.aborted)
        log.warn({ cause: messageOf(error), code: codeOf(error) }, "the lease cannot be renewed");
      failing = true;
    }
  };
}

/**
 * A disk that has no room for a block may still have room for this, and then every process's `/readyz` has
 * the cause. The next step that follows the chain clears it.
 */
async function noteRefusedWrite(write: Write, error: unknown): Promise<void> {
  const problem = storageProblemOf(error);
  if (!problem) return;
  await write((db) => updateProgress(db, { node_problem: `${NOT_WRITABLE}: ${problem}` })).catch(() => {});
}

async function loop(wallet: ServedWallet, write: Write, ending: AbortSignal): Promise<void> {
  const { settings, store, node, log, features } = wallet;
  const chain = { db: store.db, write, node, log };
  const works = worksOf(features, chain, ending);
  if (settings.walletId === MAIN && settings.retainDays)
    works.push(new Retention(chain, settings.retainDays));
  const worker = new Worker({ ...chain, settings }, works, ending);
  const cleared = (): boolean => wallet.startProblem === undefined;
  void repeat(COMPARE_NODES_EVERY_MS, ending, async () => cleared() && preferHighestNode(node));
  let failures = 0;
  while (!ending.aborted) {
    try {
      const requests = await worker.countRequests();
      const more = cleared() && (await worker.step());
      failures = 0;
      if (more) continue;
      const wakeAt = performance.now() + (cleared() ? settings.pollIntervalMs : GLANCE_MS);
      do await pause(Math.max(0, Math.min(GLANCE_MS, wakeAt - performance.now())), ending);
      while (!ending.aborted && performance.now() < wakeAt && (await worker.countRequests()) === requests);
    } catch (error) {
      if (ending.aborted) return;
      if (error instanceof NodeFault) log.warn({ cause: error.message }, "the chain cannot be followed");
      else log.error({ err: error }, "the worker's step failed");
      await noteRefusedWrite(write, error);
      await pause(Math.min(settings.pollIntervalMs * 2 ** Math.min(failures++, 16), MAX_BACK_OFF_MS), ending);
    }
  }
}
