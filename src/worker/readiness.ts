import { ChangeWatch } from "../core/change-watch.js";
import type { Settings } from "../core/config/settings.js";
import { findInstallation, readProgress } from "../core/installation/state.js";
import { holdOn } from "../core/installation/wallets.js";
import { readLease } from "../core/store/lease.js";
import type { Db } from "../core/store/schema.js";
import type { Store } from "../core/store/store.js";
import type { InstallationRow, LeaseRow, ProgressRow } from "../core/store/tables/installation.js";
import { storageProblemOf } from "../core/store/unavailable.js";
import { inTermsOf } from "../core/wallets.js";
import type { WriteCheck } from "./write-check.js";

export const FAR_BEHIND_BLOCKS = 50;

/** Begins the reason for a database that answers, and takes no writes. */
export const NOT_WRITABLE = "database not writable";

/** Well beyond the difference at which the processes disagree about every HMAC's timestamp. */
const TOLERATED_SKEW_MS = 300_000;

export interface ReadinessParts {
  readonly store: Pick<Store, "db">;
  readonly settings: Pick<Settings, "walletId" | "maxHeadAgeSeconds" | "pool">;
  /** Undefined once the checks at start have passed. */
  readonly startProblem: string | undefined;
}

/** Null before the wallet's first start. */
async function readState(db: Db): Promise<[InstallationRow, ProgressRow, LeaseRow] | null> {
  const installation = await findInstallation(db);
  if (!installation) return null;
  return [
    { ...installation, hold: await holdOn(db, installation) },
    await readProgress(db),
    await readLease(db),
  ];
}

/** Says why a wallet is not ready. One for each wallet and process, since it remembers what it saw. */
export class Readiness {
  readonly #head = new ChangeWatch();
  readonly #beat = new ChangeWatch();

  constructor(
    private readonly parts: ReadinessParts,
    private readonly writes: WriteCheck,
  ) {}

  /** What is wrong, in words fit for anyone to read. An empty list means ready. */
  async reasons(): Promise<string[]> {
    return (await this.#reasons()).map((reason) => inTermsOf(this.parts.settings.walletId, reason));
  }

  async #reasons(): Promise<string[]> {
    const { store, settings, startProblem } = this.parts;
    const writeProblem = await this.writes.problem();
    const state = await readState(store.db).catch((error: unknown) => storageProblemOf(error));
    if (state === null) return [startProblem ?? "the first start has not finished"];
    if (state === undefined) return ["database unreachable"];
    if (typeof state === "string") return [`database unreachable: ${state}`];
    const [{ hold, pool }, progress, lease] = state;
    const reasons: string[] = [];
    if (hold === "used")
      reasons.push("recovery needed: a start found a used address that this database lacks");
    else if (hold) reasons.push("recovery needed: this database is a backup, or `recover` has not finished");
    if (pool !== settings.pool)
      reasons.push("pool changed: the database's pool is not POOL_ADDRESS, so this process sweeps nothing");
    // Without writes, what the database says of the node is out of date.
    if (writeProblem) return [...reasons, `${NOT_WRITABLE}: ${writeProblem}`];
    if (progress.node_problem?.startsWith(NOT_WRITABLE)) return [...reasons, progress.node_problem];
    if (startProblem) reasons.push(startProblem);
    return [...reasons, ...this.#clockReasons(lease), ...this.#chainReasons(progress)];
  }

  /** The leader stamps the lease with its own clock, more than once a second. */
  #clockReasons({ holder, beat, renewed_at }: LeaseRow): string[] {
    const { atMostMs } = this.#beat.look(beat);
    const aheadMs = Date.now() - renewed_at;
    const differs = aheadMs < -TOLERATED_SKEW_MS || aheadMs > atMostMs + TOLERATED_SKEW_MS;
    if (holder === null || !differs) return [];
    const difference = `${Math.round(Math.abs(aheadMs) / 1000)} s ${aheadMs > 0 ? "ahead of" : "behind"}`;
    return [`clock wrong: this process's clock is ${difference} the leading worker's`];
  }

  #chainReasons({ node_problem, head_changed_at, head_number, scanned_number }: ProgressRow): string[] {
    // The stamp may come from another clock, so it counts only as far as it fits what this process has seen.
    const { atLeastMs, atMostMs } = this.#head.look(head_number);
    const ageSeconds = Math.floor(
      Math.min(Math.max(Date.now() - head_changed_at, atLeastMs), atMostMs) / 1000,
    );
    const reasons = node_problem ? [node_problem] : [];
    if (ageSeconds >= this.parts.settings.maxHeadAgeSeconds) {
      reasons.push(
        `head not advancing: no new block for ${ageSeconds} s, so the node is frozen, no worker runs or can write, or a clock is wrong`,
      );
    }
    if (head_number - scanned_number > FAR_BEHIND_BLOCKS) {
      reasons.push(`far behind: ${head_number - scanned_number} blocks are still to be scanned`);
    }
    return reasons;
  }
}
