import type { Logger } from "pino";
import { keccak256 } from "viem";
import type { BlockId, Header } from "../chain/blocks.js";
import { broadcast } from "../chain/broadcast.js";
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
import { openTransactions } from "./transactions.js";

export interface Draft extends Usage, Price {
  readonly key: KeyName;
  readonly sender: Address;
  readonly nonce: number;
  readonly to: Address;
  readonly data: Hex;
  readonly value: bigint;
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
      created_at: Date.now(),
    })
    .execute();
  return id;
}

/** Gets transactions to the nodes. It sends only what it reads from the database, so storing always comes first. */
export class Sender {
  #sentAt: { head: Hex; attempts: Set<number> } | undefined;

  constructor(private readonly parts: SenderParts) {}

  /** The first nonce unused at `head`. A stale node cannot lower it, since the books have seen every block. */
  async unusedNonce(sender: Address, head: BlockId): Promise<number> {
    const { last } = await this.parts.db
      .selectFrom("used_nonces")
      .select((eb) => eb.fn.max<number | null>("nonce").as("last"))
      .where("sender", "=", sender)
      .executeTakeFirstOrThrow();
    return Math.max((last ?? -1) + 1, await getNonce(this.parts.node, sender, head.hash));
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

  /** Sends each open transaction once per block, since a node may have dropped it without a word. */
  async sendOpen(head: BlockId): Promise<void> {
    const { db, write, node, log } = this.parts;
    if (this.#sentAt?.head !== head.hash) this.#sentAt = { head: head.hash, attempts: new Set() };
    const sent = this.#sentAt.attempts;
    const due = (await openTransactions(db)).filter(({ attempt }) => !sent.has(attempt.seq));
    // What has never been sent goes first, so that a backlog of stuck transactions delays nothing new.
    const queues = [...groupBy(due, ({ sender }) => sender).values()].sort(
      (a, b) => (a[0].attempt.sent_block ?? -1) - (b[0].attempt.sent_block ?? -1),
    );
    const answered: number[] = [];
    let unanswered = 0;
    await mapLimited(queues, NODE_CONCURRENCY, async (queue) => {
      for (const { attempt } of queue) {
        // The nodes are down: the rest can wait for the next round, and not each for its own time-out.
        if (unanswered >= NODE_CONCURRENCY) return;
        const delivery = await broadcast(node, attempt.raw);
        if (delivery.outcome !== "accepted")
          log.warn({ hash: attempt.hash, ...delivery }, "transaction not taken");
        if (delivery.outcome === "unanswered") {
          unanswered++;
          // A later nonce would only leave a gap.
          return;
        }
        answered.push(attempt.seq);
      }
    });
    const first = due.filter(({ attempt }) => attempt.sent_block === null).map(({ attempt }) => attempt.seq);
    if (first.length > 0) {
      await write((transaction) =>
        transaction
          .updateTable("attempts")
          .set({ sent_block: head.number })
          .where("seq", "in", answered)
          .where("sent_block", "is", null)
          .execute(),
      );
    }
    for (const seq of answered) sent.add(seq);
  }
}
