import { parseUnits } from "viem";
import type { Header } from "../../core/chain/blocks.js";
import { groupBy } from "../../core/collections.js";
import { readAssets } from "../../core/installation/assets.js";
import { readInstallation, readProgress } from "../../core/installation/state.js";
import type { Keyring, Signer } from "../../core/keys/keyring.js";
import { sendingKey } from "../../core/keys/keyring.js";
import { type Address, type Asset, NATIVE } from "../../core/primitives.js";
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
import { Batches } from "../delegation/batches.js";
import { tiedToTank } from "../delegation/busy.js";
import { staleBatches } from "../delegation/stale.js";
import { Undelegator } from "../delegation/undelegator.js";
import { decideOverdueSalvage } from "../salvages/follow.js";
import { openSalvages } from "../salvages/rows.js";
import { runSalvages } from "../salvages/salvager.js";
import type { SalvageRound } from "../salvages/start.js";
import type { DepositSettings } from "../settings.js";
import type { RequestRow } from "../tables.js";
import { endEmptySweep } from "./empty.js";
import { readFunds } from "./funds.js";
import { reportFunding, TANK_MAX_IN_FLIGHT } from "./gas-tank.js";
import { dueJobs, type Job, pendingJobs } from "./jobs.js";
import { reasonToWait } from "./policy.js";
import type { WaitingReason } from "./reasons.js";
import { cancelBatch, decideOverdue } from "./reprice.js";
import { decisionTask, OWNER, type Round, type SweeperAccess, stallFor, wait } from "./round.js";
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
/** A release wakes the sweep at once. This is for a hold that ends otherwise, as when its deposit fails. */
const HELD_REST_BLOCKS = 100;

interface Extras {
  /** An open request to remove every delegation. No new one is made meanwhile. */
  readonly undelegation?: RequestRow | undefined;
  /** It only sees to what is signed already, and to `undelegation`. */
  readonly startsNothing?: boolean;
}

class HoldsChanged extends Error {}

/** Works in rounds: decide while asking the node, store all decisions in one transaction, then send. */
export class Sweeper {
  readonly #sender: Sender;
  readonly #undelegator: Undelegator;
  /** These two are as they were when the present run began. */
  #holdChanges: number | undefined;
  #delegates = false;

  constructor(private readonly parts: SweeperParts) {
    this.#sender = new Sender(parts, OWNER);
    this.#undelegator = new Undelegator(parts.db);
  }

  /** `head` must be the scanned block. Returns whether there is more to do at once. */
  async run(head: Header, { undelegation, startsNothing }: Extras = {}): Promise<boolean> {
    const { db, keyring, settings } = this.parts;
    this.#holdChanges = (await readProgress(db)).hold_changes;
    this.#delegates = settings.tokenSweep === "delegate" && !undelegation;
    // The pool comes from our own settings, or whoever can write to the database could redirect every sweep.
    const isSamePool = (await readInstallation(db)).pool === settings.pool;
    const signer = keyring.signer ? (isSamePool ? keyring.signer : "pool_changed") : "watch_only";
    try {
      const more =
        typeof signer === "string"
          ? await this.#waitAll(head, signer)
          : await this.#sweep(signer, head, startsNothing ? 0 : SWEEPS_PER_ROUND);
      const access = this.#access(signer, head);
      if (!startsNothing) await runSalvages(this.parts, head, access);
      return (undelegation !== undefined && (await this.#undelegator.step(undelegation, access))) || more;
    } catch (error) {
      if (error instanceof HoldsChanged) return true;
      throw error;
    }
  }

  async #sweep(signer: Signer, head: Header, perRound: number): Promise<boolean> {
    const stale = await staleBatches(this.parts.db);
    this.#sender.withhold(stale);
    await this.#sender.repriceOverdue(head, (overdue) => this.#repricer(signer, head, overdue, stale));
    for (let rounds = 0; rounds < ROUNDS_PER_RUN; rounds++) {
      const jobs = await dueJobs(this.parts.db, head.number, perRound);
      const isAnswered = jobs.length === 0 || (await this.#start(signer, head, jobs));
      await this.#send(head);
      if (!isAnswered || jobs.length < SWEEPS_PER_ROUND || jobs.at(-1)?.due_block !== 0) return false;
    }
    return true;
  }

  #access(signer: Signer | WaitingReason, head: Header): SweeperAccess<SalvageRound> {
    const { db, kinds, settings } = this.parts;
    return {
      openRound:
        typeof signer === "string"
          ? signer
          : async (addresses) => ({
              ...(await this.#openRound(signer, head, addresses)),
              kinds,
              maxGas: settings.salvageMaxGas,
            }),
      store: (changes, round) => this.#store(changes, round),
      send: () => this.#send(head),
      readStalls: async () => this.#sender.stalls(await openTransactions(db, OWNER), head),
    };
  }

  async #send(head: Header): Promise<void> {
    if (await this.#sender.sendOpen(head)) await this.#showStalls(head);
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

  /** Nothing is sent that is not stored, so decisions that a hold or a release has overtaken are simply dropped. */
  async #store(changes: readonly Change[], round?: Round): Promise<void> {
    if (changes.length === 0 && !round) return;
    await this.parts.write(async (db) => {
      if ((await readProgress(db)).hold_changes !== this.#holdChanges) throw new HoldsChanged();
      if (round && (await readInstallation(db)).pool !== round.pool)
        throw new Error("The pool changed while sweeps were signed.");
      await applyChanges(db, changes);
      if (round) await reportFunding(db, round.tank, round.log);
    });
  }

  async #repricer(
    signer: Signer,
    head: Header,
    overdue: readonly OpenTransaction[],
    stale: ReadonlySet<number>,
  ): Promise<Repricer> {
    const jobs = await pendingJobs(
      this.parts.db,
      overdue.map(({ seq }) => seq),
    );
    const jobsOf = groupBy(jobs, (job) => job.transaction_id);
    const salvages = await openSalvages(this.parts.db);
    const round = await this.#openRound(
      signer,
      head,
      [...jobs, ...salvages].map(({ address }) => address),
    );
    return {
      async decide(transaction, changes) {
        const salvage = salvages.find(({ transaction_id }) => transaction_id === transaction.seq);
        const decideSweeps = stale.has(transaction.seq) ? cancelBatch : decideOverdue;
        const decision = salvage
          ? await decideOverdueSalvage(round, transaction, salvage)
          : await decideSweeps(round, transaction, jobsOf.get(transaction.seq) ?? []);
        changes.push(...decision.changes);
        return decision.reason && decision.reason !== "queued" ? stallFor(round, decision.reason) : undefined;
      },
      store: (changes) => this.#store(changes, round),
    };
  }

  /** Returns whether the node answered for every sweep. */
  async #start(signer: Signer, head: Header, jobs: readonly Job[]): Promise<boolean> {
    const round = await this.#openRound(
      signer,
      head,
      jobs.map(({ address }) => address),
    );
    // Whatever the node fails to decide stays due, but behind the others, so that it cannot hold them up.
    const changes: Change[] = [(db) => setSweeps(db, idsOf(jobs), { due_block: head.number })];
    const ready: Job[] = [];
    for (const job of jobs) {
      const { sweepable: amount, hasHold } = round.funds(job);
      const isBehind = job.pool !== null && (await unminedSweeps(round.db, job)).length > 1;
      const busy = isBehind ? "address_busy" : round.whyBusy(job.address);
      const terms = {
        amount,
        minimum: round.minimums.get(job.asset),
        tankPays: job.pool !== null || job.asset !== NATIVE,
      };
      const isHeld = hasHold && job.pool !== null;
      const reason = busy ?? (isHeld ? "address_held" : reasonToWait(job, terms, round.limits));
      if (!busy && amount <= 0n) changes.push(await endEmptySweep(round, job));
      else if (reason === "address_held")
        changes.push(wait(round, job, reason, { due: head.number + HELD_REST_BLOCKS }));
      else if (reason) changes.push(wait(round, job, reason));
      else ready.push(job);
    }

    const batched = this.#delegates ? await new Batches(round).start(ready, changes) : undefined;
    const tasks = [
      ...groupBy(batched?.rest ?? ready, (job) => job.kind + (job.pool ?? job.address)).values(),
    ].map((group) =>
      decisionTask(round, group, (out) =>
        kindNamed(this.parts.kinds, group[0].kind).startSweeps(round, group, out),
      ),
    );
    const isAnswered = await runTasks(round.log, tasks, changes);
    await this.#store(changes, round);
    return isAnswered && (batched?.isAnswered ?? true);
  }

  async #openRound(signer: Signer, head: Header, addresses: readonly Address[]): Promise<Round> {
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
    const senders = new Set(sending.open.map(({ sender }) => sender));
    const tied = new Set(await tiedToTank(sending, signer.gasTank, addresses));
    return {
      ...sending,
      ...{ keyring, signer, pool, minimums },
      tank: new Account(sending, sendingKey(signer, "gas-tank", signer.gasTank), TANK_MAX_IN_FLIGHT),
      limits: { ...sending.limits, autoSweep, maxFeePercent },
      tankStall: tankStall && behindTank(tankStall),
      decided: new Set(),
      funds: await readFunds(db, addresses),
      whyBusy(address) {
        if (tied.has(address) && tankStall) return "gas_tank_stuck";
        return tied.has(address) || senders.has(address) ? "address_busy" : undefined;
      },
    };
  }
}
