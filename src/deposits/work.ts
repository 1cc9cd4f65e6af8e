import type { Header } from "../core/chain/blocks.js";
import { NodeFault } from "../core/chain/errors.js";
import type { Work } from "../core/feature.js";
import { readProgress, updateProgress } from "../core/installation/state.js";
import { ReportUpkeep } from "./report/upkeep.js";
import { countRequests, openRequests, updateRequest } from "./requests.js";
import { BalanceChecks } from "./scan/balance-checks.js";
import { Rescanner } from "./scan/rescanner.js";
import { Scanner, type ScannerParts } from "./scan/scanner.js";
import { forceSweeps, wakeSweeps } from "./sweeps/lifecycle.js";
import type { SweeperParts } from "./sweeps/sweeper.js";
import { Sweeper } from "./sweeps/sweeper.js";
import type { RequestRow } from "./tables.js";

const FOLLOW_UP_PAGES_PER_STEP = 10;

/** The main job's share of the worker's step: balances, sweeps and requests. */
export class DepositWork implements Work {
  readonly subscriber: Scanner;
  readonly #checks: BalanceChecks;
  readonly #rescanner: Rescanner;
  readonly #sweeper: Sweeper;
  readonly #reports: ReportUpkeep;
  #requests: readonly RequestRow[] = [];
  #woken = false;
  /** What the database has, once this worker has read it. */
  #senderListProblem: string | null | undefined;

  constructor(
    private readonly parts: SweeperParts & Pick<ScannerParts, "blockedSenders">,
    private readonly stop: AbortSignal,
  ) {
    this.#reports = new ReportUpkeep(parts);
    this.subscriber = new Scanner(parts, ({ tankEntries }) => {
      if (tankEntries.length > 0) this.#reports.onTankMoved();
    });
    this.#checks = new BalanceChecks(this.subscriber);
    this.#rescanner = new Rescanner(this.subscriber);
    this.#sweeper = new Sweeper(parts);
  }

  countRequests(): Promise<number> {
    return countRequests(this.parts.db);
  }

  async beforeScan(): Promise<void> {
    const { db, write } = this.parts;
    // The settings that sweeps were waiting on may have changed since the last worker ran.
    if (!this.#woken) await write((books) => wakeSweeps(books));
    this.#woken = true;
    await this.#noteSenderList();
    // Before the head, so that each request is answered from a chain at least as new as itself.
    this.#requests = await openRequests(db);
  }

  async step(head: Header | undefined): Promise<boolean> {
    const { write } = this.parts;
    let more = await this.subscriber.followUp(FOLLOW_UP_PAGES_PER_STEP);
    if (!head || this.stop.aborted) return more;

    await this.#attempt("balance check", () => this.#checks.verifyDeposits());
    await this.#attempt("balance check", () => this.#checks.checkInTurn());
    const ofKind = (wanted: RequestRow["kind"]): RequestRow[] =>
      this.#requests.filter(({ kind }) => kind === wanted);
    for (const { address } of ofKind("collect")) await write((books) => forceSweeps(books, address));
    more = (await this.#sweeper.run(head, { undelegation: ofKind("undelegate")[0] })) || more;
    for (const { seq } of ofKind("collect"))
      await write((books) => updateRequest(books, seq, { done_at: Date.now() }));
    for (const request of ofKind("check")) {
      if (this.stop.aborted) return false;
      more = (await this.#attempt("check", () => this.#check(request))) || more;
    }
    more = (await this.#attempt("rescan", () => this.#rescanner.step(ofKind("rescan")))) || more;
    more = (await this.#attempt("reading the gas tank", () => this.#reports.step(head))) || more;
    return (await this.subscriber.followUp(0)) || more;
  }

  /** So that every process can tell the operator, whichever has the file. */
  async #noteSenderList(): Promise<void> {
    const { db, write, blockedSenders } = this.parts;
    await blockedSenders?.refresh();
    const problem = blockedSenders?.problem ?? null;
    if (this.#senderListProblem === undefined)
      this.#senderListProblem = (await readProgress(db)).sender_list_problem;
    if (problem !== this.#senderListProblem)
      await write((books) => updateProgress(books, { sender_list_problem: problem }));
    this.#senderListProblem = problem;
  }

  /** Does a bounded piece of a check of all addresses. Returns whether more of it is left. */
  async #check({ seq, next: first, last }: RequestRow): Promise<boolean> {
    const next = await this.#checks.checkFrom(first ?? 1);
    const isLeft = next <= (last ?? 0);
    await this.parts.write((db) => updateRequest(db, seq, isLeft ? { next } : { done_at: Date.now() }));
    return isLeft;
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
