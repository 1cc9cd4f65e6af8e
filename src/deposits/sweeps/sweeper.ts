import { parseUnits } from "viem";
import type { Header } from "../../core/chain/blocks.js";
import { groupBy } from "../../core/collections.js";
import { readAssets } from "../../core/installation/assets.js";
import { readInstallation } from "../../core/installation/state.js";
import type { Keyring, Signer } from "../../core/keys/keyring.js";
import { sendingKey } from "../../core/keys/keyring.js";
import { type Asset, NATIVE } from "../../core/primitives.js";
import { Account } from "../../core/sender/account.js";
import type { Repricer, SenderParts } from "../../core/sender/sender.js";
import { Sender } from "../../core/sender/sender.js";
import type { Stall } from "../../core/sender/stalls.js";
import { runTasks } from "../../core/sender/tasks.js";
import { type OpenTransaction, openTransactions } from "../../core/sender/transactions.js";
import type { Change } from "../../core/store/store.js";
import { applyChanges } from "../../core/store/store.js";
import type { Kinds } from "../addresses/kinds.js";
import { kindNamed } from "../addresses/kinds.js";
import { idsOf } from "../credits/lifecycle.js";
import type { DepositSettings } from "../settings.js";
import { endEmptySweep } from "./empty.js";
import { readFunds } from "./funds.js";
import { reportFunding } from "./gas-tank.js";
import { dueJobs, type Job, pendingJobs } from "./jobs.js";
import { reasonToWait } from "./policy.js";
import type { WaitingReason } from "./reasons.js";
import { decideOverdue } from "./reprice.js";
import { decisionTask, OWNER, type Round, stallFor, wait } from "./round.js";
import { setSweeps, unminedSweeps } from "./rows.js";
import { behindTank, showStalls } from "./stalls.js";

export interface SweeperParts extends SenderParts {
  readonly keyring: Keyring;
  readonly settings: DepositSettings;
  readonly kinds: Kinds;
}

const SWEEPS_PER_ROUND = 200;
/** Then the worker gets back to the chain. */
const ROUNDS_PER_RUN = 10;

/** Works in rounds: decide while asking the node, store all decisions in one transaction, then send. */
export class Sweeper {
  readonly #sender: Sender;

  constructor(private readonly parts: SweeperParts) {
    this.#sender = new Sender(parts, OWNER);
  }

  /** `head` must be the scanned block. Returns whether new sweeps are still waiting for their first look. */
  async run(head: Header): Promise<boolean> {
    const { db, keyring, settings } = this.parts;
    const { signer } = keyring;
    if (!signer) return this.#waitAll(head, "watch_only");
    // The pool comes from our own settings, or whoever can write to the database could redirect every sweep.
    if ((await readInstallation(db)).pool !== settings.pool) return this.#waitAll(head, "pool_changed");

    await this.#sender.repriceOverdue(head, (overdue) => this.#repricer(signer, head, overdue));
    for (let rounds = 0; rounds < ROUNDS_PER_RUN; rounds++) {
      const jobs = await dueJobs(db, head.number, SWEEPS_PER_ROUND);
      const isAnswered = jobs.length === 0 || (await this.#start(signer, head, jobs));
      if (await this.#sender.sendOpen(head)) await this.#showStalls(head);
      if (!isAnswered || jobs.length < SWEEPS_PER_ROUND || jobs.at(-1)?.due_block !== 0) return false;
    }
    return true;
  }

  /** This worker sends nothing, and each open sweep says why. */
  async #waitAll(head: Header, reason: WaitingReason): Promise<boolean> {
    const { db, log } = this.parts;
    const jobs = await dueJobs(db, head.number, SWEEPS_PER_ROUND);
    await this.#store([
      ...jobs.map((job) => wait({ head, log }, job, reason)),
      ...(await showStalls(this.parts, await openTransactions(db, OWNER), () => ({ reason, detail: null }))),
    ]);
    return jobs.length === SWEEPS_PER_ROUND;
  }

  async #showStalls(head: Header): Promise<void> {
    const open = await openTransactions(this.parts.db, OWNER);
    const stalls = this.#sender.stalls(open, head);
    // Only the gas tank has several transactions in flight.
    const stallOf = ({ seq, nonce }: OpenTransaction): Stall | undefined => {
      const stall = stalls.get(seq);
      return stall && stall.nonce < nonce ? behindTank(stall) : stall;
    };
    await this.#store(await showStalls(this.parts, open, stallOf));
  }

  async #store(changes: readonly Change[]): Promise<void> {
    if (changes.length > 0) await this.parts.write((db) => applyChanges(db, changes));
  }

  async #repricer(signer: Signer, head: Header, overdue: readonly OpenTransaction[]): Promise<Repricer> {
    const jobs = await pendingJobs(
      this.parts.db,
      overdue.map(({ seq }) => seq),
    );
    const jobsOf = groupBy(jobs, (job) => job.transaction_id);
    const round = await this.#openRound(signer, head, jobs);
    return {
      async decide(transaction, changes) {
        const decision = await decideOverdue(round, transaction, jobsOf.get(transaction.seq) ?? []);
        changes.push(...decision.changes);
        return decision.reason && decision.reason !== "queued" ? stallFor(round, decision.reason) : undefined;
      },
      store: (changes) => this.#commit(round, changes),
    };
  }

  /** Returns whether the node answered for every sweep. */
  async #start(signer: Signer, head: Header, jobs: readonly Job[]): Promise<boolean> {
    const round = await this.#openRound(signer, head, jobs);
    const sending = new Set(round.open.map((transaction) => transaction.sender));
    // Whatever the node fails to decide stays due, but behind the others, so that it cannot hold them up.
    const changes: Change[] = [(db) => setSweeps(db, idsOf(jobs), { due_block: head.number })];
    const ready: Job[] = [];
    for (const job of jobs) {
      const amount = round.funds(job).sweepable;
      const busy = job.pool ? (await unminedSweeps(round.db, job)).length > 1 : sending.has(job.address);
      const terms = {
        amount,
        minimum: round.minimums.get(job.asset),
        tankPays: job.pool !== null || job.asset !== NATIVE,
      };
      const reason = busy ? "address_busy" : reasonToWait(job, terms, round.limits);
      if (!busy && amount <= 0n) changes.push(await endEmptySweep(round, job));
      else if (reason) changes.push(wait(round, job, reason));
      else ready.push(job);
    }

    const tasks = [...groupBy(ready, (job) => job.kind + (job.pool ?? job.address)).values()].map((group) =>
      decisionTask(round, group, (out) =>
        kindNamed(this.parts.kinds, group[0].kind).startSweeps(round, group, out),
      ),
    );
    const isAnswered = await runTasks(round.log, tasks, changes);
    await this.#commit(round, changes);
    return isAnswered;
  }

  #commit(round: Round, changes: readonly Change[]): Promise<void> {
    return this.parts.write(async (db) => {
      if ((await readInstallation(db)).pool !== round.pool)
        throw new Error("The pool changed while sweeps were signed.");
      await applyChanges(db, changes);
      await reportFunding(db, round.tank, round.log);
    });
  }

  async #openRound(signer: Signer, head: Header, jobs: readonly Job[]): Promise<Round> {
    const { db, keyring, settings } = this.parts;
    const minimums = new Map<Asset, bigint>([[NATIVE, 0n]]);
    for (const { asset, decimals } of await readAssets(db)) {
      const token = settings.tokens.find(({ address }) => address === asset);
      if (token) minimums.set(asset, parseUnits(token.minimum, decimals));
    }
    const { autoSweep, maxFeePercent, pool } = settings;
    const sending = await this.#sender.openRound(head);
    const fromTank = sending.open.filter(({ sender }) => sender === signer.gasTank);
    const [tankStall] = this.#sender.stalls(fromTank, head).values();
    return {
      ...sending,
      ...{ keyring, signer, pool, minimums },
      tank: new Account(sending, sendingKey(signer, "gas-tank", signer.gasTank)),
      limits: { ...sending.limits, autoSweep, maxFeePercent },
      tankStall: tankStall && behindTank(tankStall),
      decided: new Set(),
      funds: await readFunds(
        db,
        jobs.map((job) => job.address),
      ),
    };
  }
}
