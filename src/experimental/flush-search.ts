import { type BlockId, getHeader } from "../core/chain/blocks.js";
import { undefinedIfWithheld } from "../core/chain/errors.js";
import type { Address } from "../core/primitives.js";
import type { PastParts } from "../deposits/addresses/kinds.js";
import {
  countBookedFlushes,
  countFlushes,
  type Flush,
  flushAttempts,
  flushesInBlock,
  flushesInLogs,
  flushesInTransaction,
  isWithin,
  type Range,
} from "./flush-sources.js";
import { factoryAddress } from "./forwarder-address.js";

// A flushed forwarder leaves nothing in the state, and a list of logs may be cut short. But the factory's nonce
// says how many flushes there have been. A forwarder was never flushed if that many are known, and none is its.

export interface SearchOrder {
  readonly pool: Address;
  /** The search ends at the first sign of one of these. */
  readonly forwarders: readonly Address[];
  readonly head: BlockId;
  /** The books are those of this chain up to this block. */
  readonly booked: number;
  /** How many questions the node may be asked about the blocks up to `booked`, and about those after. */
  readonly budgets: { readonly older: number; readonly newer: number };
}

export interface SearchResult {
  /** Those that were met, which need not include the booked ones. */
  readonly flushes: readonly Flush[];
  /** Whether the blocks up to `booked`, and those after, may hold a flush that was not met. */
  readonly olderInDoubt: boolean;
  readonly newerInDoubt: boolean;
}

/** Providers' limits on a range of logs. After a refusal, the next smaller one is tried. */
const LOG_SPANS = [10_000, 1_000, 100, 10, 5];
/** A range with more flushes than this is split before its logs are asked for. */
const FLUSHES_PER_ANSWER = 5_000;
const ATTEMPTS_ASKED_FOR = 32;

class FlushSearch {
  readonly #factory: Address;
  readonly #flushes = new Map<string, Flush>();
  /** By block: how many flushes there had been by its end. */
  readonly #counts = new Map<number, number | undefined>();
  #bookedCount = 0;
  /** How many of `#flushes` are in blocks after the booked ones. */
  #newerCount = 0;
  #found = false;
  #questionsLeft = 0;
  #maxSpan = Infinity;
  /** The newest block whose state the node did not give. */
  #statelessUpTo = -1;

  constructor(
    private readonly parts: PastParts,
    private readonly order: SearchOrder,
    private readonly total: number,
  ) {
    this.#factory = factoryAddress(order.pool);
    this.#counts.set(0, 0).set(order.head.number, total);
  }

  /** From the cheapest source to the dearest. The books alone settle the restart of a sound database. */
  async run(): Promise<SearchResult> {
    const { db, node } = this.parts;
    const { forwarders, head, booked, budgets } = this.order;
    const older = { after: 0, last: booked };
    const newer = { after: booked, last: head.number };
    this.#bookedCount = await this.#countBooked(older);
    for (const hash of await flushAttempts(db, this.#factory, booked, ATTEMPTS_ASKED_FOR)) {
      if (this.#isOver()) break;
      this.#add(await this.#ask(hash, () => flushesInTransaction(node, hash)));
    }
    if (!this.#isOver()) {
      const filter = { factory: this.#factory, forwarders };
      const all = { after: 0, last: head.number };
      this.#add(await this.#ask(`logs from ${forwarders[0]}`, () => flushesInLogs(node, all, filter)));
      if (this.total <= FLUSHES_PER_ANSWER && !this.#isOver()) await this.#readLogs(all);
    }
    // A node that answers for any block from its newest state gives itself away at block 0.
    if (!this.#isOver() && (await this.#askCount(0))) this.#statelessUpTo = head.number;

    const newerSettled = await this.#settle(newer, budgets.newer);
    if (newerSettled && booked > 0) this.#counts.set(booked, this.total - this.#newerCount);
    const olderSettled = await this.#settle(older, budgets.older);
    return {
      flushes: [...this.#flushes.values()],
      olderInDoubt: !olderSettled,
      newerInDoubt: !newerSettled && !this.#isOver(),
    };
  }

  #isOver(): boolean {
    const olderCount = Math.max(this.#bookedCount, this.#flushes.size - this.#newerCount);
    return this.#found || olderCount + this.#newerCount >= this.total;
  }

  #add(flushes: readonly Flush[] | undefined): void {
    for (const flush of flushes ?? []) {
      if (flush.factory !== this.#factory) continue;
      this.#found ||= this.order.forwarders.includes(flush.forwarder);
      const key = flush.hash + flush.forwarder;
      // One that came after the head is not in the total, and must not stand in for one that is.
      const counts = flush.blockNumber <= this.order.head.number;
      if (this.#flushes.has(key) || !(counts || this.#found)) continue;
      this.#flushes.set(key, flush);
      if (flush.blockNumber > this.order.booked) this.#newerCount++;
    }
  }

  /**
   * Whether every flush in the range is known by the end. Each pass reads the logs of all that is still open,
   * newest first, and halves what they do not settle, so that blocks are read one by one only as a last resort.
   */
  async #settle(whole: Range, budget: number): Promise<boolean> {
    this.#questionsLeft = budget;
    let unread = false;
    let pass = whole.last > whole.after ? [whole] : [];
    while (pass.length > 0) {
      const nextPass: Range[] = [];
      for (let range = pass.pop(); range; range = pass.pop()) {
        if (this.#isOver()) return true;
        const expected = await this.#countIn(range);
        if (await this.#knows(range, expected)) continue;
        if (this.#questionsLeft <= 0) return false;
        const span = range.last - range.after;
        const fits = span <= this.#maxSpan && (expected ?? 0) <= FLUSHES_PER_ANSWER;
        if (span === 1) unread = !(await this.#readBlock(range.last)) || unread;
        else if (!fits || !(await this.#readLogs(range))) pass.push(...halves(range));
        else if (!(await this.#knows(range, expected))) nextPass.push(...halves(range).reverse());
      }
      pass = nextPass.reverse();
    }
    return !unread || this.#isOver();
  }

  async #knows(range: Range, expected: number | undefined): Promise<boolean> {
    if (expected === undefined) return false;
    const met = [...this.#flushes.values()].filter((flush) => isWithin(range, flush)).length;
    return met >= expected || (await this.#countBooked(range)) >= expected;
  }

  async #countBooked({ after, last }: Range): Promise<number> {
    const { pool, booked } = this.order;
    if (last > booked) return 0;
    const count = (): Promise<number> => countBookedFlushes(this.parts.db, pool, { after, last });
    return this.parts.kept.once(`${pool} booked ${after} ${last}`, count);
  }

  /** Undefined where the node lacks the state of either end. */
  async #countIn({ after, last }: Range): Promise<number | undefined> {
    for (const number of [last, after]) {
      if (this.#counts.has(number) || number <= this.#statelessUpTo) continue;
      this.#counts.set(number, await this.#askCount(number));
      if (this.#counts.get(number) === undefined) this.#statelessUpTo = number;
    }
    const [before, atEnd] = [this.#counts.get(after), this.#counts.get(last)];
    return before === undefined || atEnd === undefined ? undefined : atEnd - before;
  }

  #askCount(number: number): Promise<number | undefined> {
    const { node } = this.parts;
    return this.#ask(`count ${number}`, () =>
      getHeader(node, number)
        .then((header) => countFlushes(node, this.#factory, header))
        .catch(undefinedIfWithheld),
    );
  }

  async #readLogs(range: Range): Promise<boolean> {
    const flushes = await this.#ask(`logs ${range.after} ${range.last}`, () =>
      flushesInLogs(this.parts.node, range, { factory: this.#factory }),
    );
    if (!flushes) this.#maxSpan = LOG_SPANS.find((span) => span < range.last - range.after) ?? 0;
    this.#add(flushes);
    return flushes !== undefined;
  }

  async #readBlock(number: number): Promise<boolean> {
    const flushes = await this.#ask(`block ${number}`, () =>
      flushesInBlock(this.parts.node, number).catch(undefinedIfWithheld),
    );
    this.#add(flushes);
    return flushes !== undefined;
  }

  /** A kept answer counts too, so that the result does not depend on how many tries it took. */
  #ask<Answer>(question: string, ask: () => Promise<Answer>): Promise<Answer> {
    this.#questionsLeft--;
    return this.parts.kept.once(`${this.#factory} ${question}`, ask);
  }
}

function halves({ after, last }: Range): Range[] {
  const middle = Math.floor((after + last) / 2);
  return [
    { after, last: middle },
    { after: middle, last },
  ];
}

/** Looks for a flush of one of these forwarders, by anyone and at any time. */
export async function searchFlushes(parts: PastParts, order: SearchOrder): Promise<SearchResult> {
  const factory = factoryAddress(order.pool);
  // Another try goes on at the same head, since all that is kept is compared with this total.
  const { head, booked, total } = await parts.kept.once(`${factory} total`, async () => ({
    ...order,
    total: await countFlushes(parts.node, factory, order.head),
  }));
  if (total === 0) return { flushes: [], olderInDoubt: false, newerInDoubt: false };
  return new FlushSearch(parts, { ...order, head, booked }, total).run();
}
