import { getHeader, type Header } from "../chain/blocks.js";
import { NodeFault } from "../chain/errors.js";
import { keepFault } from "../chain/node.js";
import { findReceipt } from "../chain/receipts.js";
import { getCoinBalance } from "../chain/state.js";
import { readInstallation, readProgress, updateProgress } from "../store/state.js";
import type { ProgressRow, RequestRow } from "../store/tables/ledger.js";
import { forceSweeps, wakeSweeps } from "../sweeps/lifecycle.js";
import { Sweeper, type SweeperParts } from "../sweeps/sweeper.js";
import { checkBalancesFrom, checkBalancesInTurn, verifyDoubtfulDeposits } from "./balance-checks.js";
import { openRequests } from "./requests.js";
import { Scanner } from "./scanner.js";

/** Then the head is asked for again. */
const BLOCKS_PER_STEP = 1_000;
const RESCANNED_PER_STEP = 100;
/** Behind a load balancer, a head that is a block or two old is normal. */
const TOLERATED_LAG_BLOCKS = 2;
const TANK_READ_INTERVAL_BLOCKS = 16;
/** How long a hash that the node does not know is asked about, and how long ended requests are kept. */
const REQUEST_LIFETIME_MS = 60_000;

/** One pass over everything: chain, balances, requests, sweeps. All that it needs to go on is in the database. */
export class Worker {
  readonly #scanner: Scanner;
  readonly #sweeper: Sweeper;
  #woken = false;
  #tankDueAt = 0;

  constructor(
    private readonly parts: SweeperParts,
    private readonly stop: AbortSignal,
  ) {
    this.#scanner = new Scanner(parts);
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
    if (scanned_hash !== head.hash || this.stop.aborted) return scanned_hash !== before.scanned_hash;

    await this.#attempt("balance check", () => verifyDoubtfulDeposits(this.parts));
    await this.#attempt("balance check", () => checkBalancesInTurn(this.parts));
    const collects = requests.filter(({ kind }) => kind === "collect");
    for (const { address } of collects) await write((books) => forceSweeps(books, address));
    let more = await this.#sweeper.run(head);
    for (const request of collects) await this.#advance(request, undefined);
    for (const request of requests.filter(({ kind }) => kind !== "collect")) {
      if (this.stop.aborted) break;
      more = (await this.#attempt(request.kind, () => this.#serve(request))) || more;
    }
    await this.#attempt("reading the gas tank", () => this.#readTank(head));
    return more;
  }

  /** Scans towards the node's head, and keeps what `/readyz` says about the node up to date. */
  async #follow(before: ProgressRow): Promise<Header> {
    let head: Header | undefined;
    try {
      head = await getHeader(this.parts.node, "latest");
      if (head.number > before.head_number)
        await this.#note({ head_number: head.number, head_changed_at: Date.now() });
      let blocks = 0;
      await this.#scanner.scan(head, ({ touchesTank }) => {
        if (touchesTank) this.#tankDueAt = 0;
        return ++blocks < BLOCKS_PER_STEP && !this.stop.aborted;
      });
      const { scanned_number, head_number } = await readProgress(this.parts.db);
      await this.#scanner.confirm();
      const lag = scanned_number - head.number;
      const node_problem =
        lag > TOLERATED_LAG_BLOCKS ? `node lagging: its head is ${lag} blocks behind those scanned` : null;
      // A head that was once reported, and is not there, must not count as blocks to catch up on.
      const highest = Math.max(head.number, scanned_number);
      if (node_problem !== before.node_problem || highest !== head_number)
        await this.#note({ node_problem, head_number: highest });
      return head;
    } catch (error) {
      const node_problem = `node ${head ? "failing" : "unreachable"}: ${keepFault(error).message}`;
      if (node_problem !== before.node_problem) await this.#note({ node_problem });
      throw error;
    }
  }

  /** Does a bounded piece of a request. Returns whether more of it can be done at once. */
  async #serve(request: RequestRow): Promise<boolean> {
    const { hash, next, last } = request;
    if (hash) {
      const receipt = await findReceipt(this.parts.node, hash);
      if (receipt) await this.#scanner.rescan(receipt.block.number, receipt.block.number);
      else if (Date.now() < request.created_at + REQUEST_LIFETIME_MS) return false;
      else this.parts.log.warn({ hash }, "rescan: the node knows no such transaction");
    }
    if (next === null || last === null) return this.#advance(request, undefined);
    if (request.kind === "check") return this.#advance(request, await checkBalancesFrom(this.parts, next));
    await this.#scanner.rescan(next, Math.min(last, next + RESCANNED_PER_STEP - 1));
    return this.#advance(request, next + RESCANNED_PER_STEP);
  }

  async #advance({ seq, last }: RequestRow, next: number | undefined): Promise<boolean> {
    const unfinished = next !== undefined && last !== null && next <= last;
    await this.parts.write(async (db) => {
      await db
        .deleteFrom("requests")
        .where("done_at", "<", Date.now() - REQUEST_LIFETIME_MS)
        .execute();
      await db
        .updateTable("requests")
        .set(unfinished ? { next } : { done_at: Date.now() })
        .where("seq", "=", seq)
        .execute();
    });
    return unfinished;
  }

  async #readTank(head: Header): Promise<void> {
    if (head.number < this.#tankDueAt) return;
    const { gas_tank } = await readInstallation(this.parts.db);
    if (gas_tank)
      await this.#note({
        tank_balance: (await getCoinBalance(this.parts.node, gas_tank, head.hash)).toString(),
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
