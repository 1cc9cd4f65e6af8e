import type { Logger } from "pino";
import { parseUnits } from "viem";
import type { Header } from "../../core/chain/blocks.js";
import { GasMeter, readMarket } from "../../core/chain/gas.js";
import type { Node } from "../../core/chain/node.js";
import type { Market } from "../../core/chain/prices.js";
import { chunks, groupBy } from "../../core/collections.js";
import type { Settings } from "../../core/config/settings.js";
import { readAssets } from "../../core/installation/assets.js";
import { readInstallation } from "../../core/installation/state.js";
import type { Keyring } from "../../core/keys/keyring.js";
import { type Address, type Asset, type Hex, max, min, NATIVE } from "../../core/primitives.js";
import { GasTank } from "../../core/sender/account.js";
import { statedFeeCap } from "../../core/sender/demands.js";
import { Sender } from "../../core/sender/sender.js";
import { describeFirstStall, findStalls, type Stall, showStalls } from "../../core/sender/stalls.js";
import { deciding, runTasks, type Task } from "../../core/sender/tasks.js";
import { type OpenTransaction, openTransactions } from "../../core/sender/transactions.js";
import type { Db } from "../../core/store/schema.js";
import type { Write } from "../../core/store/store.js";
import { FORWARDERS_PER_FLUSH, startFlush } from "../../experimental/flushes.js";
import { endEmptySweep } from "./empty.js";
import { MOVING_ACTIONS } from "./follow-ups.js";
import { startKeySweeps } from "./key-sweeps.js";
import { heldBack, NODE_FEE_CAP_WEI } from "./policy.js";
import type { WaitingReason } from "./reasons.js";
import { tendOverdue } from "./reprice.js";
import { type Change, type Job, type Round, readFunds, selectJobs, stallFor, wait } from "./round.js";
import { unminedSweeps } from "./rows.js";

export interface SweeperParts {
  readonly db: Db;
  readonly write: Write;
  readonly node: Node;
  readonly keyring: Keyring;
  readonly settings: Settings;
  readonly log: Logger;
}

const SWEEPS_PER_ROUND = 200;
/** Then the worker gets back to the chain. */
const ROUNDS_PER_RUN = 10;

/** Works in rounds: decide while asking the node, store all decisions in one transaction, then send. */
export class Sweeper {
  readonly #meter: GasMeter;
  #sender: Sender | undefined;
  #tendedAt: Hex | undefined;
  /** By transaction: why it could not be repriced at that block. */
  readonly #obstacles = new Map<number, Stall>();

  constructor(private readonly parts: SweeperParts) {
    this.#meter = new GasMeter(parts.node);
  }

  /** `head` must be the scanned block. Returns whether new sweeps are still waiting for their first look. */
  async run(head: Header): Promise<boolean> {
    const { db, keyring, settings } = this.parts;
    const { signer } = keyring;
    if (!signer) return this.#standStill(head, "watch_only");
    const { chain_id: chainId, pool } = await readInstallation(db);
    // The pool comes from our own settings, or whoever can write to the database could redirect every sweep.
    if (pool !== settings.pool) return this.#standStill(head, "pool_changed");
    this.#sender ??= new Sender({
      ...this.parts,
      signer,
      chainId,
      bumpAfterBlocks: settings.bumpAfterBlocks,
    });
    const sender = this.#sender;

    if (this.#tendedAt !== head.hash) {
      if (await this.#tend(sender, signer.gasTank, head)) this.#tendedAt = head.hash;
    }
    for (let rounds = 0; rounds < ROUNDS_PER_RUN; rounds++) {
      const jobs = await this.#due(head);
      const whole = jobs.length === 0 || (await this.#start(sender, signer.gasTank, head, jobs));
      if (await sender.sendOpen(head)) {
        const open = await openTransactions(db);
        const stalls = this.#stalls(sender, open, head);
        await this.#store(await showStalls(this.parts, open, (id) => stalls.get(id)));
      }
      if (!whole || jobs.length < SWEEPS_PER_ROUND || jobs.at(-1)?.due_block !== 0) return false;
    }
    return true;
  }

  /** This worker sends nothing, and each open sweep says why. */
  async #standStill(head: Header, reason: WaitingReason): Promise<boolean> {
    const { db, log } = this.parts;
    const jobs = await this.#due(head);
    await this.#store([
      ...jobs.map((job) => wait({ head, log }, job, reason)),
      ...(await showStalls(this.parts, await openTransactions(db), () => ({ reason, detail: null }))),
    ]);
    return jobs.length === SWEEPS_PER_ROUND;
  }

  async #store(changes: readonly Change[]): Promise<void> {
    if (changes.length > 0) await this.parts.write((db) => apply(db, changes));
  }

  #stalls({ unanswered }: Sender, open: readonly OpenTransaction[], head: Header): Map<number, Stall> {
    const { bumpAfterBlocks } = this.parts.settings;
    return findStalls(open, {
      headNumber: head.number,
      bumpAfterBlocks,
      obstacles: this.#obstacles,
      unanswered,
    });
  }

  /** New and woken sweeps come first, and the rest in turn. One that is still being handed its deposits has to wait. */
  #due(head: Header): Promise<Job[]> {
    const moving = this.parts.db
      .selectFrom("follow_ups")
      .select("address")
      .where("action", "in", MOVING_ACTIONS);
    return selectJobs(this.parts.db)
      .where("sweeps.status", "=", "WAITING")
      .where("sweeps.due_block", "<=", head.number)
      .where("sweeps.address", "not in", moving)
      .orderBy("sweeps.due_block")
      .orderBy("sweeps.seq")
      .limit(SWEEPS_PER_ROUND)
      .execute();
  }

  async #tend(sender: Sender, tankAddress: Address, head: Header): Promise<boolean> {
    const { db, settings } = this.parts;
    const overdue = (await openTransactions(db)).filter(
      ({ attempt }) =>
        attempt.sent_block !== null && head.number - attempt.sent_block >= settings.bumpAfterBlocks,
    );
    this.#obstacles.clear();
    if (overdue.length === 0) return true;
    for (const cap of overdue.flatMap(({ attempt }) => statedFeeCap(attempt) ?? []))
      sender.terms.set("feeCapWei", cap, head.number);
    const jobs = await selectJobs(db)
      .where(
        "sweeps.transaction_id",
        "in",
        overdue.map(({ seq }) => seq),
      )
      .where("sweeps.status", "=", "PENDING")
      .execute();
    const jobsOf = groupBy(jobs, (job) => job.transaction_id);
    const round = await this.#openRound(sender, tankAddress, head, jobs);
    const tank = new GasTank(round, tankAddress);
    const tasks = overdue.map((transaction): Task => {
      const { seq } = transaction;
      return {
        run: async (out) => {
          const { changes, reason } = await tendOverdue(round, tank, transaction, jobsOf.get(seq) ?? []);
          out.push(...changes);
          if (reason && reason !== "queued") this.#obstacles.set(seq, stallFor(round, reason));
        },
        onFault: ({ message }) => this.#obstacles.set(seq, { reason: "node_error", detail: message }),
      };
    });
    return this.#play(round, tank, tasks, []);
  }

  async #start(sender: Sender, tankAddress: Address, head: Header, jobs: readonly Job[]): Promise<boolean> {
    const round = await this.#openRound(sender, tankAddress, head, jobs);
    const tank = new GasTank(round, tankAddress);
    const sending = new Set(round.open.map((transaction) => transaction.sender));
    // Whatever the node fails to decide stays due, but behind the others, so that it cannot hold them up.
    const ids = jobs.map((job) => job.id);
    const changes: Change[] = [
      (db) => db.updateTable("sweeps").set({ due_block: head.number }).where("id", "in", ids).execute(),
    ];
    const ready: Job[] = [];
    for (const job of jobs) {
      const amount = round.funds(job).sweepable;
      const busy = job.pool ? (await unminedSweeps(round.db, job)).length > 1 : sending.has(job.address);
      const terms = {
        amount,
        minimum: round.minimums.get(job.asset),
        tankPays: job.pool !== null || job.asset !== NATIVE,
      };
      const reason = busy ? "address_busy" : heldBack(job, terms, round.limits);
      if (!busy && amount <= 0n) changes.push(await endEmptySweep(round, job));
      else if (reason) changes.push(wait(round, job, reason));
      else ready.push(job);
    }

    const tasks: Task[] = [];
    for (const group of groupBy(ready, (job) => job.pool ?? job.address).values()) {
      const { pool } = group[0];
      // One task per pool, so that its factory is deployed once.
      tasks.push(
        deciding(round, group, (out) =>
          pool ? this.#flush(round, tank, pool, group, out) : startKeySweeps(round, tank, group, out),
        ),
      );
    }
    return this.#play(round, tank, tasks, changes);
  }

  async #flush(
    round: Round,
    tank: GasTank,
    pool: Address,
    due: readonly Job[],
    changes: Change[],
  ): Promise<void> {
    const size = Number(round.sender.terms.get("batchSize", round.head.number) ?? FORWARDERS_PER_FLUSH);
    for (const [asset, holders] of groupBy(due, (job) => job.asset)) {
      for (const jobs of chunks(holders, size)) {
        await startFlush(round, tank, { pool, asset, jobs }, changes);
      }
    }
  }

  /** Returns whether the node answered for every task. */
  async #play(round: Round, tank: GasTank, tasks: readonly Task[], changes: Change[]): Promise<boolean> {
    const whole = await runTasks(round, tasks, changes);
    await this.parts.write(async (db) => {
      if ((await readInstallation(db)).pool !== round.pool)
        throw new Error("The pool changed while sweeps were signed.");
      await apply(db, changes);
      await tank.report(db);
    });
    return whole;
  }

  async #openRound(sender: Sender, tank: Address, head: Header, jobs: readonly Job[]): Promise<Round> {
    const { db, node, keyring, log, settings } = this.parts;
    const minimums = new Map<Asset, bigint>([[NATIVE, 0n]]);
    for (const { asset, decimals } of await readAssets(db)) {
      const token = settings.tokens.find(({ address }) => address === asset);
      if (token) minimums.set(asset, parseUnits(token.minimum, decimals));
    }
    const { terms } = sender;
    const { autoSweep, maxFeeWei, maxFeePercent } = settings;
    const feeCapWei = min(NODE_FEE_CAP_WEI, terms.get("feeCapWei", head.number) ?? NODE_FEE_CAP_WEI);
    const open = await openTransactions(db);
    const fromTank = open.filter((transaction) => transaction.sender === tank);
    let market: Promise<Market> | undefined;
    return {
      db,
      node,
      keyring,
      log,
      sender,
      head,
      minimums,
      limits: { autoSweep, maxFeeWei, maxFeePercent, feeCapWei },
      pool: settings.pool,
      open,
      tankStall: describeFirstStall(fromTank, this.#stalls(sender, fromTank, head)),
      decided: new Set(),
      estimate: async (request, spareGas) => {
        const usage = await this.#meter.estimate(request, head, spareGas);
        const learned = terms.get("extraFeeWei", head.number) ?? 0n;
        return usage && { ...usage, extraFeeWei: max(usage.extraFeeWei, learned) };
      },
      funds: await readFunds(
        db,
        jobs.map((job) => job.address),
      ),
      market: () => {
        market ??= readMarket(node, head).then((going) => terms.applyTo(going, head.number));
        return market;
      },
    };
  }
}

async function apply(db: Db, changes: readonly Change[]): Promise<void> {
  for (const change of changes) await change(db);
}
