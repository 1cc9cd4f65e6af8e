import type { Header } from "../../chain/blocks.js";
import { NodeFault } from "../../chain/errors.js";
import type { Work } from "../../feature.js";
import type { Subscriber } from "../../follower/subscriber.js";
import { readProgress } from "../../installation/state.js";
import type { Address } from "../../primitives.js";
import { nextSeq } from "../../store/rows.js";
import type { Db } from "../../store/schema.js";
import { applyChanges, type Change } from "../../store/store.js";
import type { CallRow } from "../../store/tables/sender.js";
import { Account } from "../account.js";
import { Sender } from "../sender.js";
import { describeStall, type Stall } from "../stalls.js";
import { openTransactions } from "../transactions.js";
import { bookBlock, confirmCalls, pendingRecipients, readReceipts, rewindCalls } from "./outcomes.js";
import { decideOverdue } from "./overdue.js";
import { type CallRound, changeCall, type QueueParts } from "./parts.js";
import { callsOf } from "./rows.js";
import { cancelUnsigned, dueAccounts, startCalls } from "./start.js";

/** Gets a feature's calls mined, each at most once, and tells it what became of them. It is the feature's `work`. */
export class CallQueue implements Work {
  readonly subscriber: Subscriber;
  readonly #sender: Sender;
  readonly #takenSince = new Map<number, number>();
  /** All that have ever sent, so that a worker without their keys still books what they get mined. */
  #accounts: Set<Address> | undefined;

  constructor(private readonly parts: QueueParts) {
    const { caller } = parts;
    this.#sender = new Sender(parts, caller.owner);
    this.subscriber = {
      watch: async () => {
        const accounts = await this.#knownAccounts();
        const contracts = await pendingRecipients(parts.db, caller.owner);
        return { contracts, read: async ({ block }) => bookBlock(caller, block, accounts) };
      },
      rewind: (db, ancestorNumber) => rewindCalls(db, caller, ancestorNumber),
    };
  }

  countRequests(): Promise<number> {
    return nextSeq(this.parts.db, "calls");
  }

  async step(head: Header | undefined): Promise<boolean> {
    const { db, caller } = this.parts;
    const { scanned_number, confirmed_number } = await readProgress(db);
    await this.#store(await readReceipts(this.parts, scanned_number));
    const ended = [
      ...(await confirmCalls(db, caller, confirmed_number)),
      ...(await cancelUnsigned(db, caller)),
    ];
    await this.#store(ended);
    if (!head) return ended.length > 0;

    await this.#reprice(head);
    const hasStarted = await this.#start(head);
    if (await this.#sender.sendOpen(head)) await this.#showStalls(head);
    return hasStarted || ended.length > 0;
  }

  #reprice(head: Header): Promise<void> {
    const { bumpAfterBlocks } = this.parts.settings;
    return this.#sender.repriceOverdue(head, async () => {
      const shared = { round: await this.#openRound(head), bumpAfterBlocks, takenSince: this.#takenSince };
      return {
        decide: (transaction, changes) => decideOverdue({ ...shared, transaction, changes }),
        store: (changes) => this.#store(changes),
      };
    });
  }

  /** Returns whether further calls may be due. */
  async #start(head: Header): Promise<boolean> {
    const due = await dueAccounts(this.parts.db, this.parts.caller.owner, head.number);
    if (due.length === 0) return false;
    const accounts = await this.#knownAccounts();
    for (const account of due) accounts.add(account);
    const { changes, isAnswered } = await startCalls(await this.#openRound(head), due);
    await this.#store(changes);
    return isAnswered && changes.length > 0;
  }

  async #showStalls(head: Header): Promise<void> {
    const { db, caller } = this.parts;
    const open = await openTransactions(db, caller.owner);
    const stalls = this.#sender.stalls(open, head);
    const unmined = callsOf(db, caller.owner)
      .where("status", "=", "PENDING")
      .where("block_number", "is", null);
    const byNonce = new Map(open.map(({ seq, sender, nonce }) => [`${sender}${nonce}`, seq]));
    const changes = (await unmined.execute()).flatMap((call) => {
      const seq = byNonce.get(`${call.sender}${call.nonce}`);
      if (seq === undefined) return [];
      const stall = stalls.get(seq);
      const { reason = null, detail = null } =
        stall && stall.nonce !== call.nonce
          ? { reason: "account_stuck", detail: describeStall(stall) }
          : { ...stall };
      return reason === call.reason && detail === call.detail
        ? []
        : changeCall(caller, call, { reason, detail });
    });
    await this.#store(changes);
  }

  async #openRound(head: Header): Promise<CallRound> {
    const { caller, log } = this.parts;
    const round = await this.#sender.openRound(head);
    const accounts = new Map<Address, Account>();
    function accountOf(address: Address): Account | undefined {
      const key = accounts.has(address) ? undefined : caller.keyOf(address);
      if (key?.address === address) accounts.set(address, new Account(round, key));
      return accounts.get(address);
    }
    // A throw would end the round for every other call too.
    async function objectTo(db: Db, call: CallRow): Promise<Stall | undefined> {
      try {
        return await caller.objectTo(db, call);
      } catch (error) {
        if (error instanceof NodeFault) throw error;
        log.error({ module: caller.owner, call: call.seq, err: error }, "a call could not be checked");
        return { reason: "internal_error", detail: null };
      }
    }
    return { ...round, caller, accountOf, objectTo };
  }

  async #knownAccounts(): Promise<Set<Address>> {
    const { db, caller } = this.parts;
    const senders = callsOf(db, caller.owner).clearSelect().select("sender").distinct();
    this.#accounts ??= new Set((await senders.execute()).map(({ sender }) => sender));
    return this.#accounts;
  }

  async #store(changes: readonly Change[]): Promise<void> {
    if (changes.length > 0) await this.parts.write((db) => applyChanges(db, changes));
  }
}
