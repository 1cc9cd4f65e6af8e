import { preferHighestNode } from "../core/chain/blocks.js";
import { NodeFault } from "../core/chain/errors.js";
import type { Node } from "../core/chain/node.js";
import type { Started } from "../core/environment.js";
import { messageOf } from "../core/errors.js";
import type { ServiceParts } from "../core/feature.js";
import { updateProgress } from "../core/installation/state.js";
import { pause } from "../core/pause.js";
import { Lease, RENEW_EVERY_MS, type Term } from "../core/store/lease.js";
import { codeOf, storageProblemOf } from "../core/store/unavailable.js";
import { runWebhooks } from "../core/webhooks/dispatcher.js";
import { worksOf } from "./modules.js";
import { NOT_WRITABLE } from "./readiness.js";
import { Worker } from "./worker.js";

export interface WorkerParts extends ServiceParts {
  readonly node: Node;
  readonly features: readonly Started[];
  /** Whether the checks at start have passed. Webhooks go out even before. */
  cleared(): boolean;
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

async function lead(parts: WorkerParts, term: Term, stop: AbortSignal): Promise<void> {
  const { store, node, log } = parts;
  log.info("this worker leads");
  const ending = AbortSignal.any([stop, term.lost]);
  const ended = new AbortController();
  const fenced = { ...parts, db: store.db, write: term.write };
  const repeat = async (everyMs: number, job: () => Promise<unknown>): Promise<void> => {
    while (!ended.signal.aborted) {
      // A renewal logs its own failure, and the worker's loop reports a node that is down.
      await job().catch(() => {});
      await pause(everyMs, ended.signal);
    }
  };
  const renewing = repeat(RENEW_EVERY_MS, renewal(parts, term));
  void repeat(COMPARE_NODES_EVERY_MS, async () => parts.cleared() && preferHighestNode(node));
  try {
    const worker = new Worker(
      fenced,
      worksOf(parts.features, { db: store.db, write: term.write, node, log }, ending),
      ending,
    );
    await Promise.all([runWebhooks(fenced, ending), loop(parts, term, worker, ending)]);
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
async function noteRefusedWrite(term: Term, error: unknown): Promise<void> {
  const problem = storageProblemOf(error);
  if (!problem) return;
  await term
    .write((db) => updateProgress(db, { node_problem: `${NOT_WRITABLE}: ${problem}` }))
    .catch(() => {});
}

async function loop(
  { settings, log, cleared }: WorkerParts,
  term: Term,
  worker: Worker,
  ending: AbortSignal,
): Promise<void> {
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
      await noteRefusedWrite(term, error);
      await pause(Math.min(settings.pollIntervalMs * 2 ** Math.min(failures++, 16), MAX_BACK_OFF_MS), ending);
    }
  }
}
