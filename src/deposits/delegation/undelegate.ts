import { getHeader } from "../../core/chain/blocks.js";
import type { OnProgress } from "../../core/commands/progress.js";
import { SettingsError } from "../../core/errors.js";
import { checkIdentity } from "../../core/installation/identity.js";
import { bindChain } from "../../core/installation/start-checks.js";
import { readInstallation, readProgress } from "../../core/installation/state.js";
import { holdOn } from "../../core/installation/wallets.js";
import { pause } from "../../core/pause.js";
import { countDelegated } from "../../core/sender/delegations.js";
import { Lease, leadFor, RENEW_EVERY_MS } from "../../core/store/lease.js";
import type { Store, Write } from "../../core/store/store.js";
import { storeOf, writeIn } from "../../core/store/wallet-tables.js";
import { BlockedSenders } from "../holds/blocked-senders.js";
import type { RecoveryParts } from "../recover/parts.js";
import { Replay } from "../recover/replay.js";
import { findRequest, submit, updateRequest } from "../requests.js";
import { Sweeper } from "../sweeps/sweeper.js";
import type { RequestRow } from "../tables.js";

export interface UndelegationReport {
  readonly ok: boolean;
  readonly removed: number;
  readonly left: number;
  readonly problem: string | null;
}

type Parts = Omit<RecoveryParts, "db" | "write" | "onProgress"> & { readonly store: Store };

/** Follows the chain and sends as a worker would, but starts no sweep. */
async function standInForWorker(
  { store, ...rest }: Parts,
  write: Write,
  openRequest: () => Promise<RequestRow | undefined>,
  stop: AbortSignal,
): Promise<void> {
  const { settings, node } = rest;
  const blockedSenders = await BlockedSenders.open(settings.blockedSendersFile);
  const parts = { ...rest, db: store.db, write, blockedSenders, onProgress: () => {} };
  const [replay, sweeper] = [new Replay(parts), new Sweeper(parts)];
  await bindChain(node, (await readInstallation(store.db)).chain_id);
  for (let request = await openRequest(); request; request = await openRequest()) {
    await replay.catchUp();
    const { scanned_number, scanned_hash } = await readProgress(store.db);
    const head = await getHeader(node, scanned_number);
    if (
      head.hash === scanned_hash &&
      (await sweeper.run(head, { undelegation: request, startsNothing: true }))
    )
      continue;
    await pause(Math.min(settings.pollIntervalMs, RENEW_EVERY_MS), stop);
  }
}

/** Has the worker remove every delegation, and waits for that. Where none is running, it does the work itself. */
export async function undelegate(
  parts: Parts,
  stop: AbortSignal,
  onProgress: OnProgress = () => {},
): Promise<UndelegationReport> {
  const { walletId } = parts.settings;
  const store = storeOf(parts.store, walletId);
  if (!parts.keyring.signer)
    throw new SettingsError(["MASTER_KEY is an xpub, and cannot sign. Give the master key."]);
  const recorded = await readInstallation(store.db);
  checkIdentity(recorded, parts);
  if (await holdOn(store.db, recorded))
    throw new Error("This database may not know every address in use. Run `deposit-proxy recover` first.");
  const total = await countDelegated(store.db);
  const seq = await submit(store, { kind: "undelegate" });
  async function openRequest(): Promise<RequestRow | undefined> {
    onProgress("Addresses", total - (await countDelegated(store.db)), total);
    const request = await findRequest(store.db, seq);
    return request?.done_at === null && !stop.aborted ? request : undefined;
  }

  const lease = new Lease(parts.store, true);
  try {
    while (await openRequest()) {
      const term = await lease.acquire();
      if (!term) await pause(RENEW_EVERY_MS, stop);
      else
        await leadFor(term, (write) =>
          standInForWorker({ ...parts, store }, writeIn(write, walletId), openRequest, stop),
        );
    }
  } finally {
    // Or a worker would go on with it, long after whoever asked has been told that it ended.
    await store.write((db) => updateRequest(db, seq, { outcome: "CANCELLED", done_at: Date.now() }));
  }
  const { outcome, detail = null } = (await findRequest(store.db, seq)) ?? {};
  // After a success the chain has shown each of them without a delegation, whatever the books say.
  const left = outcome === "SUCCESS" ? 0 : await countDelegated(store.db);
  const problem = outcome === "CANCELLED" ? "It was stopped." : detail;
  return { ok: outcome === "SUCCESS", removed: Math.max(0, total - left), left, problem };
}

export function undelegationLines({ removed, left, problem }: UndelegationReport): string[] {
  return [
    `Delegations removed: ${removed}. Left: ${left}.`,
    ...(problem ? [`${problem} Run this again to go on.`] : []),
  ];
}
