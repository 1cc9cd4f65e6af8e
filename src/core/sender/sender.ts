import type { Logger } from "pino";
import { asCount } from "../chain/answers.js";
import type { Header } from "../chain/blocks.js";
import { broadcast, broadcastToSpares, type Delivery } from "../chain/broadcast.js";
import { BadAnswer, NodeFault } from "../chain/errors.js";
import { GasMeter, readMarket } from "../chain/gas.js";
import { keepFault, NODE_CONCURRENCY, type Node } from "../chain/node.js";
import type { Market } from "../chain/prices.js";
import { groupBy, mapLimited } from "../collections.js";
import type { Settings } from "../config/settings.js";
import { readInstallation } from "../installation/state.js";
import type { Hex } from "../primitives.js";
import { max, min } from "../primitives.js";
import type { Db } from "../store/schema.js";
import type { Change, Write } from "../store/store.js";
import { applyChanges } from "../store/store.js";
import type { AttemptRow } from "../store/tables/sender.js";
import { statedFeeCap } from "./demands.js";
import { NodeTerms } from "./node-terms.js";
import { isBelowMarket, OverflowFeed, splitBySlots } from "./overflow.js";
import { NODE_FEE_CAP_WEI } from "./pricing.js";
import type { SendingRound } from "./round.js";
import type { Stall, TransactionStall } from "./stalls.js";
import { findStalls } from "./stalls.js";
import type { Task } from "./tasks.js";
import { runTasks } from "./tasks.js";
import { type OpenTransaction, openTransactions, recordVerdict } from "./transactions.js";

export interface SenderParts {
  readonly db: Db;
  readonly write: Write;
  readonly node: Node;
  readonly settings: Pick<Settings, "bumpAfterBlocks" | "maxFeeWei">;
  readonly log: Logger;
}

/** A feature's part in repricing its overdue transactions. */
export interface Repricer {
  /** Adds what is to be stored. Returns why the transaction could not be repriced, if it needed to be. */
  decide(transaction: OpenTransaction, changes: Change[]): Promise<Stall | undefined>;
  /** Commits all the decisions together. */
  store(changes: readonly Change[]): Promise<void>;
}

type PrepareRepricer = (overdue: readonly OpenTransaction[]) => Promise<Repricer>;

/**
 * Gets one feature's transactions mined. It sends only what it reads from the database, so storing always
 * comes first.
 */
export class Sender {
  readonly #terms = new NodeTerms();
  readonly #meter: GasMeter;
  readonly #overflow: OverflowFeed;
  /** By transaction: the fault with which its last broadcast ended. */
  readonly #unanswered = new Map<number, string>();
  /** By transaction: why it could not be repriced at the last block. */
  readonly #obstacles = new Map<number, Stall>();
  /** By id: the transactions that must not be mined any more. */
  #withheld: ReadonlySet<number> = new Set();
  #chainId: number | undefined;
  #offering: Promise<unknown> | undefined;
  #sentAt: { head: Hex; attempts: Set<number> } | undefined;
  #repricedAt: Hex | undefined;

  constructor(
    private readonly parts: SenderParts,
    private readonly owner: string,
  ) {
    this.#meter = new GasMeter(parts.node);
    this.#overflow = new OverflowFeed(parts.node);
  }

  async openRound(head: Header): Promise<SendingRound> {
    const { db, node, log, settings } = this.parts;
    const terms = this.#terms;
    const feeCapWei = min(NODE_FEE_CAP_WEI, terms.get("feeCapWei", head.number) ?? NODE_FEE_CAP_WEI);
    this.#chainId ??= await this.#readChainId();
    let market: Promise<Market> | undefined;
    return {
      ...{ db, node, log, head, terms },
      limits: { maxFeeWei: settings.maxFeeWei, feeCapWei },
      chainId: this.#chainId,
      open: await openTransactions(db, this.owner),
      estimate: async (request, margin) => {
        const usage = await this.#meter.estimate(request, head, margin);
        const learned = terms.get("extraFeeWei", head.number) ?? 0n;
        return usage && { ...usage, extraFeeWei: max(usage.extraFeeWei, learned) };
      },
      market: () => {
        market ??= readMarket(node, head).then((going) => terms.applyTo(going, head.number));
        return market;
      },
    };
  }

  /** The node must agree, or whoever can write to the database could have transactions signed for another chain. */
  async #readChainId(): Promise<number> {
    const { chain_id } = await readInstallation(this.parts.db);
    const answer = await this.parts.node.ask({ method: "eth_chainId", params: [], read: asCount });
    if (answer !== chain_id)
      throw new BadAnswer(`the node is on chain ${answer}, but the database records chain ${chain_id}`);
    return chain_id;
  }

  /** Until the next call, these are not sent, and count as overdue. */
  withhold(transactionIds: ReadonlySet<number>): void {
    this.#withheld = transactionIds;
  }

  /** Once per block, has a decision made about each transaction that has waited for `BUMP_AFTER_BLOCKS`. */
  async repriceOverdue(head: Header, prepare: PrepareRepricer): Promise<void> {
    const { db, node, settings } = this.parts;
    if (this.#repricedAt === head.hash) return;
    const open = await openTransactions(db, this.owner);
    const { inSlots, overflow } = splitBySlots(open.filter(({ seq }) => !this.#withheld.has(seq)));
    const overdue = [
      ...open.filter(({ seq }) => this.#withheld.has(seq)),
      ...inSlots.filter(
        ({ attempt }) =>
          attempt.sent_block !== null && head.number - attempt.sent_block >= settings.bumpAfterBlocks,
      ),
    ];
    this.#obstacles.clear();
    for (const cap of overdue.flatMap(({ attempt }) => statedFeeCap(attempt) ?? []))
      this.#terms.set("feeCapWei", cap, head.number);
    if (!(await this.#reprice(overdue, prepare))) return;
    this.#repricedAt = head.hash;

    // Overflow may only be waiting for its turn. So it follows those before it, and only as far as the market has moved.
    const unhindered = [...groupBy(overdue, ({ sender }) => sender)]
      .filter(([, own]) => own.every(({ seq }) => !this.#obstacles.has(seq)))
      .map(([sender]) => sender);
    const following = overflow.filter(({ sender }) => unhindered.includes(sender));
    const going = following.length > 0 && (await readMarket(node, head).catch(keepFault));
    if (!going || going instanceof NodeFault) return;
    const market = this.#terms.applyTo(going, head.number);
    await this.#reprice(
      following.filter((transaction) => isBelowMarket(transaction, market)),
      prepare,
    );
  }

  /** Returns whether the node answered for each. */
  async #reprice(transactions: readonly OpenTransaction[], prepare: PrepareRepricer): Promise<boolean> {
    if (transactions.length === 0) return true;
    const repricer = await prepare(transactions);
    const tasks = transactions.map(
      (transaction): Task => ({
        run: async (changes) => {
          const obstacle = await repricer.decide(transaction, changes);
          if (obstacle) this.#obstacles.set(transaction.seq, obstacle);
        },
        onFault: ({ message }) =>
          this.#obstacles.set(transaction.seq, { reason: "node_error", detail: message }),
      }),
    );
    const changes: Change[] = [];
    const isAnswered = await runTasks(this.parts.log, tasks, changes);
    await repricer.store(changes);
    return isAnswered;
  }

  /** By transaction: why it is not being mined. `open` is in the order of nonces. */
  stalls(open: readonly OpenTransaction[], head: Header): Map<number, TransactionStall> {
    return findStalls(open, {
      headNumber: head.number,
      bumpAfterBlocks: this.parts.settings.bumpAfterBlocks,
      obstacles: this.#obstacles,
      unanswered: this.#unanswered,
    });
  }

  /**
   * Sends each transaction in a slot once per block, since a node may have dropped it without a word. Returns
   * whether any was due.
   */
  async sendOpen(head: Header): Promise<boolean> {
    const { write, log, settings } = this.parts;
    if (this.#sentAt?.head !== head.hash) this.#sentAt = { head: head.hash, attempts: new Set() };
    const sent = this.#sentAt.attempts;
    const { inSlots, overflow } = splitBySlots(await this.#sendable());
    const due = inSlots.filter(({ attempt }) => !sent.has(attempt.seq));
    // What has never been sent goes first, so that a backlog of stuck transactions delays nothing new.
    const queues = [...groupBy(due, ({ sender }) => sender).values()].sort(
      (a, b) => (a[0].attempt.sent_block ?? -1) - (b[0].attempt.sent_block ?? -1),
    );
    const answered: number[] = [];
    const changes: Change[] = [];
    const unmined: Hex[] = [];
    let lastFault = "";
    this.#unanswered.clear();
    await mapLimited(queues, NODE_CONCURRENCY, async (queue) => {
      for (const transaction of queue) {
        const { seq, attempt } = transaction;
        // The nodes are down: the rest can wait for the next round, and not each for its own time-out.
        if (this.#unanswered.size >= NODE_CONCURRENCY) return void this.#unanswered.set(seq, lastFault);
        const { offered, delivery } = await this.#offer(transaction, head);
        if (delivery.outcome !== "accepted")
          log.warn({ hash: offered.hash, ...delivery }, "transaction not taken");
        if (delivery.outcome === "unanswered") {
          lastFault = delivery.cause;
          // A later nonce would only leave a gap.
          return void this.#unanswered.set(seq, lastFault);
        }
        if (delivery.outcome === "accepted") this.#learn(transaction, offered, head);
        changes.push(
          ...recordVerdict(transaction, delivery.outcome === "accepted" ? null : delivery.cause, head),
        );
        answered.push(attempt.seq);
        const waited = head.number - (transaction.accepted_block ?? head.number);
        if (delivery.outcome === "refused" || waited >= settings.bumpAfterBlocks) unmined.push(offered.raw);
      }
    });
    if (changes.length > 0) await write((books) => applyChanges(books, changes));
    for (const seq of answered) sent.add(seq);
    this.#offerToSpares(unmined);
    if (overflow.length > 0 && this.#unanswered.size === 0)
      await this.#overflow.send(await this.#sendable(), head);
    return due.length > 0;
  }

  async #sendable(): Promise<OpenTransaction[]> {
    return (await openTransactions(this.parts.db, this.owner)).filter(({ seq }) => !this.#withheld.has(seq));
  }

  /** An attempt that a node demanded goes out only while the node refuses the last ordinary one, or leaves it unmined. */
  async #offer(
    { attempt, attempts }: OpenTransaction,
    head: Header,
  ): Promise<{ offered: AttemptRow; delivery: Delivery }> {
    const { node, settings } = this.parts;
    const ordinary = attempts.findLast(({ demanded }) => !demanded) ?? attempt;
    const overdue =
      !attempt.refusal && head.number - (attempt.sent_block ?? head.number) >= settings.bumpAfterBlocks;
    if (ordinary !== attempt && !overdue) {
      const delivery = await broadcast(node, ordinary.raw);
      if (delivery.outcome !== "refused") return { offered: ordinary, delivery };
    }
    return { offered: attempt, delivery: await broadcast(node, attempt.raw) };
  }

  /** In the background and one at a time, so that a spare that is silent holds nothing up. */
  #offerToSpares(raws: readonly Hex[]): void {
    if (raws.length === 0) return;
    this.#offering ??= mapLimited(raws, 1, (raw) => broadcastToSpares(this.parts.node, raw))
      .catch((error: unknown) => this.parts.log.error({ err: error }, "spare nodes were not asked"))
      .finally(() => {
        this.#offering = undefined;
      });
  }

  #learn({ attempt, attempts }: OpenTransaction, accepted: AttemptRow, head: Header): void {
    const previous = attempts.at(-2);
    if (accepted.refusal) this.#terms.unlearn(accepted);
    else if (accepted === attempt && attempt.sent_block === null && previous)
      this.#terms.learn(previous, accepted, head);
  }
}
