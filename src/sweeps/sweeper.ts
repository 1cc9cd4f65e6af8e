import type { Logger } from "pino";
import { parseUnits } from "viem";
import type { Header } from "../chain/blocks.js";
import { GasMeter, readMarket } from "../chain/gas.js";
import { keepFault, NODE_CONCURRENCY, type Node } from "../chain/node.js";
import type { Market } from "../chain/prices.js";
import { chunks, groupBy, mapLimited } from "../collections.js";
import type { Settings } from "../config/settings.js";
import type { Keyring } from "../keys/keyring.js";
import { readAssets } from "../ledger/assets.js";
import { type Address, type Asset, type Hex, NATIVE } from "../primitives.js";
import { Sender } from "../sender/sender.js";
import { openTransactions } from "../sender/transactions.js";
import type { Db } from "../store/schema.js";
import { readInstallation } from "../store/state.js";
import type { Write } from "../store/store.js";
import { endEmptySweep } from "./empty.js";
import { FORWARDERS_PER_FLUSH, startFlush } from "./flushes.js";
import { GasTank } from "./gas-tank.js";
import { startKeySweeps } from "./key-sweeps.js";
import { unminedSweeps } from "./lifecycle.js";
import { heldBack } from "./policy.js";
import { tendOverdue } from "./reprice.js";
import { type Change, type Job, type Round, readFunds, selectJobs, wait } from "./round.js";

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

/** A piece of a round. What it has added to `changes` is stored even if the node then fails it. */
type Task = (changes: Change[]) => Promise<void>;

/** Works in rounds: decide while asking the node, store all decisions in one transaction, then send. */
export class Sweeper {
  readonly #meter: GasMeter;
  #sender: Sender | undefined;
  #tendedAt: Hex | undefined;

  constructor(private readonly parts: SweeperParts) {
    this.#meter = new GasMeter(parts.node);
  }

  /** `head` must be the scanned block. Returns whether new sweeps are still waiting for their first look. */
  async run(head: Header): Promise<boolean> {
    const { db, write, keyring, log } = this.parts;
    const { signer } = keyring;
    if (!signer) {
      const jobs = await this.#due(head);
      if (jobs.length > 0)
        await write((books) =>
          apply(
            books,
            jobs.map((job) => wait({ head, log }, job, "watch_only")),
          ),
        );
      return jobs.length === SWEEPS_PER_ROUND;
    }
    const { chain_id: chainId, pool } = await readInstallation(db);
    // The pool comes from our own settings, or whoever can write to the database could redirect every sweep.
    if (pool !== this.parts.settings.pool) return false;
    this.#sender ??= new Sender({ ...this.parts, signer, chainId });
    const sender = this.#sender;

    if (this.#tendedAt !== head.hash) {
      if (await this.#tend(sender, signer.gasTank, head)) this.#tendedAt = head.hash;
    }
    for (let rounds = 0; rounds < ROUNDS_PER_RUN; rounds++) {
      const jobs = await this.#due(head);
      const whole = jobs.length === 0 || (await this.#start(sender, signer.gasTank, head, jobs));
      await sender.sendOpen(head);
      if (!whole || jobs.length < SWEEPS_PER_ROUND || jobs.at(-1)?.due_block !== 0) return false;
    }
    return true;
  }

  /** New and woken sweeps come first, and the rest in turn. */
  #due(head: Header): Promise<Job[]> {
    return selectJobs(this.parts.db)
      .where("sweeps.status", "=", "WAITING")
      .where("sweeps.due_block", "<=", head.number)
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
    if (overdue.length === 0) return true;
    const jobs = await selectJobs(db)
      .where(
        "sweeps.transaction_id",
        "in",
        overdue.map(({ seq }) => seq),
      )
      .where("sweeps.status", "=", "PENDING")
      .execute();
    const jobsOf = groupBy(jobs, (job) => job.transaction_id);
    const round = await this.#openRound(sender, head, jobs);
    const tank = new GasTank(round, tankAddress);
    const tasks = overdue.map(
      (transaction): Task =>
        async (changes) => {
          changes.push(...(await tendOverdue(round, tank, transaction, jobsOf.get(transaction.seq) ?? [])));
        },
    );
    return this.#play(round, tank, tasks, []);
  }

  async #start(sender: Sender, tankAddress: Address, head: Header, jobs: readonly Job[]): Promise<boolean> {
    const round = await this.#openRound(sender, head, jobs);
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
        pool
          ? (out) => this.#flush(round, tank, pool, group, out)
          : (out) => startKeySweeps(round, tank, group, out),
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
    for (const [asset, holders] of groupBy(due, (job) => job.asset)) {
      for (const jobs of chunks(holders, FORWARDERS_PER_FLUSH)) {
        await startFlush(round, tank, { pool, asset, jobs }, changes);
      }
    }
  }

  /** Returns whether the node answered for every task. */
  async #play(round: Round, tank: GasTank, tasks: readonly Task[], changes: Change[]): Promise<boolean> {
    let faults = 0;
    await mapLimited(tasks, NODE_CONCURRENCY, async (task) => {
      if (faults >= NODE_CONCURRENCY) return;
      await task(changes).catch((error: unknown) => {
        const { message } = keepFault(error);
        if (faults++ === 0) round.log.warn({ cause: message }, "a sweep is put off until the node answers");
      });
    });
    await this.parts.write(async (db) => {
      if ((await readInstallation(db)).pool !== round.pool)
        throw new Error("The pool changed while sweeps were signed.");
      await apply(db, changes);
      await tank.report(db);
    });
    return faults === 0;
  }

  async #openRound(sender: Sender, head: Header, jobs: readonly Job[]): Promise<Round> {
    const { db, node, keyring, log, settings } = this.parts;
    const minimums = new Map<Asset, bigint>([[NATIVE, 0n]]);
    for (const { asset, decimals } of await readAssets(db)) {
      const token = settings.tokens.find(({ address }) => address === asset);
      if (token) minimums.set(asset, parseUnits(token.minimum, decimals));
    }
    let market: Promise<Market> | undefined;
    return {
      db,
      node,
      keyring,
      log,
      sender,
      head,
      minimums,
      meter: this.#meter,
      limits: settings,
      pool: settings.pool,
      open: await openTransactions(db),
      funds: await readFunds(
        db,
        jobs.map((job) => job.address),
      ),
      market: () => {
        market ??= readMarket(node, head);
        return market;
      },
    };
  }
}

async function apply(db: Db, changes: readonly Change[]): Promise<void> {
  for (const change of changes) await change(db);
}
