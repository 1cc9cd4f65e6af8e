import { getHeader, type Header } from "../core/chain/blocks.js";
import { means, NodeFault } from "../core/chain/errors.js";
import { keepFault } from "../core/chain/node.js";
import { getCoinBalance } from "../core/chain/state.js";
import { Scanner } from "../core/follower/follower.js";
import { readInstallation, readProgress, updateProgress } from "../core/installation/state.js";
import type { ProgressRow } from "../core/store/tables/installation.js";
import { openRequests, updateRequest } from "../deposits/requests.js";
import { BalanceChecks } from "../deposits/scan/balance-checks.js";
import { Rescanner } from "../deposits/scan/rescanner.js";
import { forceSweeps, wakeSweeps } from "../deposits/sweeps/lifecycle.js";
import { Sweeper, type SweeperParts } from "../deposits/sweeps/sweeper.js";
import type { RequestRow } from "../deposits/tables.js";

/** Then the head is asked for again. */
const BLOCKS_PER_STEP = 1_000;
const FOLLOW_UP_PAGES_PER_STEP = 10;
/** Behind a load balancer, a head that is a block or two old is normal. */
const TOLERATED_LAG_BLOCKS = 2;
const TANK_READ_INTERVAL_BLOCKS = 16;
const BLOCKS_DROPPED =
  ". It has dropped the blocks that come next: add a node that has them to RPC_URL, or run `deposit-proxy recover --accept-gaps`";

/** One pass over everything: chain, balances, requests, sweeps. All that it needs to go on is in the database. */
export class Worker {
  readonly #scanner: Scanner;
  readonly #checks: BalanceChecks;
  readonly #rescanner: Rescanner;
  readonly #sweeper: Sweeper;
  #woken = false;
  #tankDueAt = 0;

  constructor(
    private readonly parts: SweeperParts,
    private readonly stop: AbortSignal,
  ) {
    this.#scanner = new Scanner(parts);
    this.#checks = new BalanceChecks(this.#scanner);
    this.#rescanner = new Rescanner(this.#scanner);
    this.#sweeper = new Sweeper(parts);
  }

  /** Returns whether there is more to do at once. It throws where the chain could not be followed. */
  async step(): Promise<boolean> {
    const { db, write } = this.parts;
    // The database may lack addresses, and a cursor moved past their deposits would hide those from `recover`.
    if ((await readInstallation(db)).hold) return false;
    // The settings that sweeps were waiting on may have changed since the last worker ran.
    if (!this.#woken) await write((books) => wakeSweeps(books));
    this.#woken = true;

    // Before the head, so that each request is answered from a chain at least as new as itself.
    const requests = await openRequests(db);
    const before = await readProgress(db);
    const head = await this.#follow(before);
    const { scanned_hash } = await readProgress(db);
    let more = await this.#scanner.followUp(FOLLOW_UP_PAGES_PER_STEP);
    if (scanned_hash !== head.hash || this.stop.aborted) return more || scanned_hash !== before.scanned_hash;

    await this.#attempt("balance check", () => this.#checks.verifyDeposits());
    await this.#attempt("balance check", () => this.#checks.checkInTurn());
    const ofKind = (wanted: RequestRow["kind"]): RequestRow[] =>
      requests.filter(({ kind }) => kind === wanted);
    for (const { address } of ofKind("collect")) await write((books) => forceSweeps(books, address));
    more = (await this.#sweeper.run(head)) || more;
    for (const { seq } of ofKind("collect"))
      await write((books) => updateRequest(books, seq, { done_at: Date.now() }));
    for (const request of ofKind("check")) {
      if (this.stop.aborted) return false;
      more = (await this.#attempt("check", () => this.#check(request))) || more;
    }
    more = (await this.#attempt("rescan", () => this.#rescanner.step(ofKind("rescan")))) || more;
    await this.#attempt("reading the gas tank", () => this.#readTank(head));
    return (await this.#scanner.followUp(0)) || more;
  }

  /** Scans towards the node's head, and keeps what `/readyz` says about the node up to date. */
  async #follow(before: ProgressRow): Promise<Header> {
    let head: Header | undefined;
    try {
      // A node that names no such block is still followed, so that deposits are seen.
      const tagFault = await this.#scanner.readTag().catch(keepFault);
      head = await getHeader(this.parts.node, "latest");
      if (head.number > before.head_number)
        await this.#note({ head_number: head.number, head_changed_at: Date.now() });
      let blocks = 0;
      await this.#scanner.scan(head, ({ touchesTank }) => {
        if (touchesTank) this.#tankDueAt = 0;
        return ++blocks < BLOCKS_PER_STEP && !this.stop.aborted;
      });
      const { scanned_number, head_number } = await readProgress(this.parts.db);
      if (tagFault) throw tagFault;
      await this.#scanner.confirm(head.number);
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

  /** Does a bounded piece of a check of all addresses. Returns whether more of it is left. */
  async #check({ seq, next: first, last }: RequestRow): Promise<boolean> {
    const next = await this.#checks.checkFrom(first ?? 1);
    const isLeft = next <= (last ?? 0);
    await this.parts.write((db) => updateRequest(db, seq, isLeft ? { next } : { done_at: Date.now() }));
    return isLeft;
  }

  async #readTank(head: Header): Promise<void> {
    if (head.number < this.#tankDueAt) return;
    const { gas_tank } = await readInstallation(this.parts.db);
    if (gas_tank)
      await this.#note({
        tank_balance: (await getCoinBalance(this.parts.node, gas_tank, head)).toString(),
      });
    this.#tankDueAt = head.number + TANK_READ_INTERVAL_BLOCKS;
  }

  #note(changes: Partial<ProgressRow>): Promise<void> {
    return this.parts.write((db) => updateProgress(db, changes));
  }

  /** A fault of the node in one job must not hold up the others. */
  async #attempt<Result>(job: string, work: () => Promise<Result>): Promise<Result | undefined> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof NodeFault)) throw error;
      this.parts.log.warn({ cause: error.message }, `${job} put off`);
      return undefined;
    }
  }
}
