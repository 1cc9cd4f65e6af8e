import { getHeader, type Header } from "../core/chain/blocks.js";
import { means } from "../core/chain/errors.js";
import { keepFault } from "../core/chain/node.js";
import type { Settings } from "../core/config/settings.js";
import type { Work } from "../core/feature.js";
import type { FollowerParts } from "../core/follower/follower.js";
import { Follower } from "../core/follower/follower.js";
import { readInstallation, readProgress, updateProgress } from "../core/installation/state.js";
import { holdOn } from "../core/installation/wallets.js";
import type { ProgressRow } from "../core/store/tables/installation.js";
import { inTermsOf } from "../core/wallets.js";

/** Then the head is asked for again. */
const BLOCKS_PER_STEP = 1_000;
/** Behind a load balancer, a head that is a block or two old is normal. */
const TOLERATED_LAG_BLOCKS = 2;
const BLOCKS_DROPPED =
  ". It has dropped the blocks that come next: add a node that has them to RPC_URL, or run `deposit-proxy recover --accept-gaps`";

/** One pass over one chain: the scan, then each feature's step. All that it needs to go on is in the database. */
export class Worker {
  readonly #follower: Follower;
  #hasReportedHold = false;

  constructor(
    private readonly parts: FollowerParts & { readonly settings: Pick<Settings, "wallets" | "walletId"> },
    private readonly works: readonly Work[],
    private readonly stop: AbortSignal,
  ) {
    this.#follower = new Follower(
      parts,
      works.flatMap(({ subscriber }) => subscriber ?? []),
    );
  }

  /** Rises when an API process leaves a feature something to do. */
  async countRequests(): Promise<number> {
    let count = 0;
    for (const work of this.works) count += (await work.countRequests?.()) ?? 0;
    return count;
  }

  /** Returns whether there is more to do at once. It throws where the chain could not be followed. */
  async step(): Promise<boolean> {
    const { db } = this.parts;
    // The database may lack addresses, and a cursor moved past their deposits would hide those from `recover`.
    if (await holdOn(db, await readInstallation(db))) return this.#waitForRecovery();
    this.#hasReportedHold = false;
    for (const work of this.works) await work.beforeScan?.();
    const before = await readProgress(db);
    const head = await this.#follow(before);
    const { scanned_hash } = await readProgress(db);
    const isAtHead = scanned_hash === head.hash;
    let more = !isAtHead && scanned_hash !== before.scanned_hash;
    for (const work of this.works)
      if (await work.step?.(isAtHead && !this.stop.aborted ? head : undefined)) more = true;
    return more;
  }

  /** Scans nothing, but notes the head, so that the metrics show how far behind the books are. */
  async #waitForRecovery(): Promise<false> {
    const { db, node, log, settings } = this.parts;
    const problem =
      "this database is a backup, or may lack addresses, so nothing is scanned, swept or handed out. Run `deposit-proxy recover`";
    if (!this.#hasReportedHold) log.error(inTermsOf(settings.walletId, problem));
    this.#hasReportedHold = true;
    const { number } = await getHeader(node, "latest");
    if (number > (await readProgress(db)).head_number)
      await this.#note({ head_number: number, head_changed_at: Date.now() });
    return false;
  }

  /** Scans towards the node's head, and keeps what `/readyz` says about the node up to date. */
  async #follow(before: ProgressRow): Promise<Header> {
    let head: Header | undefined;
    try {
      // A node that names no such block is still followed, so that deposits are seen.
      const tagFault = await this.#follower.readTag().catch(keepFault);
      head = await getHeader(this.parts.node, "latest");
      if (this.#mayBeAnotherChain(head, before)) this.parts.node.doubtChain();
      if (head.number > before.head_number)
        await this.#note({ head_number: head.number, head_changed_at: Date.now() });
      let blocks = 0;
      await this.#follower.scan(head, () => ++blocks < BLOCKS_PER_STEP && !this.stop.aborted);
      const { scanned_number, head_number } = await readProgress(this.parts.db);
      if (tagFault) throw tagFault;
      await this.#follower.confirm(head.number);
      const lag = scanned_number - head.number;
      const node_problem =
        lag > TOLERATED_LAG_BLOCKS ? `node lagging: its head is ${lag} blocks behind those scanned` : null;
      // A head that was once reported, and is not there, must not count as blocks to catch up on.
      const highest = Math.max(head.number, scanned_number);
      if (node_problem !== before.node_problem || highest !== head_number)
        await this.#note({ node_problem, head_number: highest });
      return head;
    } catch (error) {
      const advice = head && means(error, "pruned") ? BLOCKS_DROPPED : "";
      const node_problem = `node ${head ? "failing" : "unreachable"}: ${keepFault(error).message}${advice}`;
      if (node_problem !== before.node_problem) await this.#note({ node_problem });
      throw error;
    }
  }

  /** Among several chains, nodes are easily mixed up. So there each new head costs a question about the chain's id. */
  #mayBeAnotherChain(head: Header, { scanned_number, scanned_hash }: ProgressRow): boolean {
    if (scanned_number - head.number > TOLERATED_LAG_BLOCKS) return true;
    return this.parts.settings.wallets.length > 1 && head.hash !== scanned_hash;
  }

  #note(changes: Partial<ProgressRow>): Promise<void> {
    return this.parts.write((db) => updateProgress(db, changes));
  }
}
