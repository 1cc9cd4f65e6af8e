import type { Logger } from "pino";
import { keccak256 } from "viem";
import type { BlockId, Header } from "../chain/blocks.js";
import { broadcast, broadcastToSpares, type Delivery } from "../chain/broadcast.js";
import type { Usage } from "../chain/gas.js";
import { NODE_CONCURRENCY, type Node } from "../chain/node.js";
import type { Price } from "../chain/prices.js";
import { getNonce } from "../chain/state.js";
import { groupBy, mapLimited } from "../collections.js";
import type { KeyName, Signer } from "../keys/keyring.js";
import type { Address, Hex } from "../primitives.js";
import { nextSeq } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import type { Write } from "../store/store.js";
import type { AttemptRow } from "../store/tables/sender.js";
import { NodeTerms } from "./node-terms.js";
import { type OpenTransaction, openTransactions } from "./transactions.js";

export interface Draft extends Usage, Price {
  readonly key: KeyName;
  readonly sender: Address;
  readonly nonce: number;
  readonly to: Address;
  readonly data: Hex;
  readonly value: bigint;
  /** It offers more than we would unless a node had asked for it. */
  readonly demanded?: boolean;
}

export interface Signed extends Draft {
  readonly raw: Hex;
  readonly hash: Hex;
}

export interface SenderParts {
  readonly db: Db;
  readonly write: Write;
  readonly node: Node;
  readonly signer: Signer;
  readonly chainId: number;
  readonly bumpAfterBlocks: number;
  readonly log: Logger;
}

export function mostFeeOf({ gas, maxFee, extraFeeWei }: Usage & Price): bigint {
  return gas * maxFee + extraFeeWei;
}

/** Stores signed bytes, as a new transaction or as a further attempt of `transactionId`. Returns that id. */
export async function storeAttempt(db: Db, signed: Signed, transactionId?: number): Promise<number> {
  const { sender, nonce, to: recipient, data, hash, raw } = signed;
  const id = transactionId ?? (await nextSeq(db, "transactions"));
  if (transactionId === undefined) {
    await db
      .insertInto("transactions")
      .values({ seq: id, sender, nonce, recipient, data, abandoned: 0, mined_block: null })
      .execute();
  }
  await db
    .insertInto("attempts")
    .values({
      seq: await nextSeq(db, "attempts"),
      transaction_id: id,
      hash,
      raw,
      value: signed.value.toString(),
      gas: signed.gas.toString(),
      max_fee: signed.maxFee.toString(),
      tip: signed.tip.toString(),
      extra_fee: signed.extraFeeWei.toString(),
      sent_block: null,
      demanded: signed.demanded ? 1 : 0,
      created_at: Date.now(),
    })
    .execute();
  return id;
}

type Update = (db: Db) => Promise<unknown>;

/** Gets transactions to the nodes. It sends only what it reads from the database, so storing always comes first. */
export class Sender {
  readonly terms = new NodeTerms();
  /** By transaction: the fault with which its last broadcast ended. */
  readonly unanswered = new Map<number, string>();
  #offering: Promise<unknown> | undefined;
  #sentAt: { head: Hex; attempts: Set<number> } | undefined;

  constructor(private readonly parts: SenderParts) {}

  /** The first nonce unused at `head`. A stale node cannot lower it, since the books have seen every block. */
  async unusedNonce(sender: Address, head: BlockId): Promise<number> {
    const { last } = await this.parts.db
      .selectFrom("used_nonces")
      .select((eb) => eb.fn.max<number | null>("nonce").as("last"))
      .where("sender", "=", sender)
      .executeTakeFirstOrThrow();
    return Math.max((last ?? -1) + 1, await getNonce(this.parts.node, sender, head));
  }

  sign(draft: Draft, head: Header): Signed {
    const { key, nonce, to, data, value, gas, maxFee, tip } = draft;
    const price =
      head.baseFee === undefined
        ? ({ type: "legacy", gasPrice: maxFee } as const)
        : ({ type: "eip1559", maxFeePerGas: maxFee, maxPriorityFeePerGas: tip } as const);
    const raw = this.parts.signer.signTransaction(key, {
      chainId: this.parts.chainId,
      nonce,
      to,
      data,
      value,
      gas,
      ...price,
    });
    return { ...draft, raw, hash: keccak256(raw) };
  }

  /**
   * Sends each open transaction once per block, since a node may have dropped it without a word. Returns
   * whether any was due.
   */
  async sendOpen(head: Header): Promise<boolean> {
    const { db, write, log, bumpAfterBlocks } = this.parts;
    if (this.#sentAt?.head !== head.hash) this.#sentAt = { head: head.hash, attempts: new Set() };
    const sent = this.#sentAt.attempts;
    const due = (await openTransactions(db)).filter(({ attempt }) => !sent.has(attempt.seq));
    // What has never been sent goes first, so that a backlog of stuck transactions delays nothing new.
    const queues = [...groupBy(due, ({ sender }) => sender).values()].sort(
      (a, b) => (a[0].attempt.sent_block ?? -1) - (b[0].attempt.sent_block ?? -1),
    );
    const answered: number[] = [];
    const updates: Update[] = [];
    const unmined: Hex[] = [];
    let lastFault = "";
    this.unanswered.clear();
    await mapLimited(queues, NODE_CONCURRENCY, async (queue) => {
      for (const transaction of queue) {
        const { seq, attempt } = transaction;
        // The nodes are down: the rest can wait for the next round, and not each for its own time-out.
        if (this.unanswered.size >= NODE_CONCURRENCY) return void this.unanswered.set(seq, lastFault);
        const { offered, delivery } = await this.#offer(transaction, head);
        if (delivery.outcome !== "accepted")
          log.warn({ hash: offered.hash, ...delivery }, "transaction not taken");
        if (delivery.outcome === "unanswered") {
          lastFault = delivery.cause;
          // A later nonce would only leave a gap.
          return void this.unanswered.set(seq, lastFault);
        }
        if (delivery.outcome === "accepted") this.#learn(transaction, offered, head);
        updates.push(...record(transaction, delivery.outcome === "accepted" ? null : delivery.cause, head));
        answered.push(attempt.seq);
        const waited = head.number - (transaction.accepted_block ?? head.number);
        if (delivery.outcome === "refused" || waited >= bumpAfterBlocks) unmined.push(offered.raw);
      }
    });
    if (updates.length > 0) {
      await write(async (transaction) => {
        for (const update of updates) await update(transaction);
      });
    }
    for (const seq of answered) sent.add(seq);
    this.#offerToSpares(unmined);
    return due.length > 0;
  }

  /** An attempt that a node demanded goes out only while the node refuses the last ordinary one, or leaves it unmined. */
  async #offer(
    { attempt, attempts }: OpenTransaction,
    head: Header,
  ): Promise<{ offered: AttemptRow; delivery: Delivery }> {
    const { node, bumpAfterBlocks } = this.parts;
    const ordinary = attempts.findLast(({ demanded }) => !demanded) ?? attempt;
    const overdue = !attempt.refusal && head.number - (attempt.sent_block ?? head.number) >= bumpAfterBlocks;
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
    if (accepted.refusal) this.terms.unlearn(accepted);
    else if (accepted === attempt && attempt.sent_block === null && previous)
      this.terms.learn(previous, accepted, head);
  }
}

/** What a verdict changes in the database, which for most is nothing. */
function record(
  { seq, attempt, accepted_block }: OpenTransaction,
  refusal: string | null,
  head: BlockId,
): Update[] {
  const updates: Update[] = [];
  // Bytes that are accepted at last wait afresh before they are repriced.
  const sent_block = attempt.refusal && !refusal ? head.number : (attempt.sent_block ?? head.number);
  if (sent_block !== attempt.sent_block || refusal !== attempt.refusal) {
    updates.push((db) =>
      db.updateTable("attempts").set({ sent_block, refusal }).where("seq", "=", attempt.seq).execute(),
    );
  }
  const since = refusal ? null : (accepted_block ?? head.number);
  if (since !== accepted_block) {
    updates.push((db) =>
      db.updateTable("transactions").set({ accepted_block: since }).where("seq", "=", seq).execute(),
    );
  }
  return updates;
}
