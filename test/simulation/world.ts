import type { Address, Hex } from "../../src/core/primitives.js";
import { GWEI } from "./cast.js";
import { type Block, Chain } from "./chain.js";
import { Mempool } from "./mempool.js";
import type { Random } from "./random.js";
import type { Scenario } from "./scenario.js";
import type { Story } from "./story.js";
import { decodeSigned, type Item, type Transaction } from "./transactions.js";

export const CALM_BASE_FEE = GWEI;

/** The block that the service is installed at. */
export const START_BLOCK = 6;
const MAX_REORG_DEPTH = 7;

/** Everything outside the service: the chain, its miners, and what waits to be mined. */
export class World {
  readonly chain: Chain;
  readonly mempool = new Mempool();
  /** The addresses that have been handed out. */
  readonly addresses: Address[] = [];
  /** What the service has signed, by its bytes. */
  readonly signed = new Map<Hex, Transaction>();
  /** By a signature's r: the address whose key made that authorization. */
  readonly authorities = new Map<bigint, Address>();
  /** What others have sent. */
  waiting: Item[] = [];
  baseFee = CALM_BASE_FEE;
  stormy = false;
  obstructing = false;
  /** The transactions whose receipts the node has kept back at some time, whole or their logs. */
  readonly withheld = new Set<Hex | null>();
  /** By hash: what is wrong with a receipt, and for how many more answers. */
  readonly #receiptFaults = new Map<Hex, { fault: "lost" | "without logs"; answers: number }>();

  constructor(
    readonly scenario: Scenario,
    readonly random: Random,
    readonly story: Story,
  ) {
    this.chain = new Chain(scenario);
    while (this.chain.head.number < START_BLOCK) this.chain.mine([], this.baseFee);
  }

  /** Whether some trouble strikes now. None does once the storm is over. */
  strikes(chance: number) {
    return this.stormy && this.random.chance(chance);
  }

  /** The model's node takes only bytes that it has been told of, and so need not recover their sender. */
  noteSigned(sender: Address, raw: Hex) {
    const transaction = decodeSigned(sender, raw, this.authorities);
    const { hash, from, to, nonce, value, maxFee } = transaction;
    this.story.tell(`    signed ${hash}: ${from} #${nonce} → ${to}, value ${value}, price ${maxFee}`);
    this.signed.set(raw, transaction);
    return transaction;
  }

  /** For scripts: the next `answers` about this receipt lack its logs. */
  withholdLogs({ hash }: Transaction, answers: number) {
    this.#receiptFaults.set(hash, { fault: "without logs", answers });
  }

  /** For scripts: the next `answers` about this receipt are null. */
  withholdReceipt({ hash }: Transaction, answers = Infinity) {
    this.#receiptFaults.set(hash, { fault: "lost", answers });
  }

  #drawReceiptFault() {
    const { scenario, random } = this;
    if (this.strikes(scenario.lostReceipts))
      return { fault: "lost", answers: random.pick([Infinity, random.between(1, 40)]) } as const;
    return {
      fault: "without logs",
      answers: this.strikes(scenario.lateLogs) ? random.between(1, 3) : 0,
    } as const;
  }

  /** What the node does with a receipt this time. */
  serveReceipt(hash: Hex) {
    const { story } = this;
    const { fault, answers } = this.#receiptFaults.get(hash) ?? this.#drawReceiptFault();
    this.#receiptFaults.set(hash, { fault, answers: Math.max(0, answers - 1) });
    if (answers === 0) return "whole";
    this.withheld.add(hash);
    story.tell(`    receipt ${hash} ${fault}`, `receipt ${fault}`);
    return fault;
  }

  mine(kept: readonly Item[] = []) {
    const { chain, mempool, scenario, random } = this;
    const fresh = [
      ...this.waiting.splice(0),
      ...mempool.pending.filter(() => !this.strikes(scenario.congestion)),
      ...[...mempool.everSeen.values()].filter(() => this.strikes(scenario.oldBytesMined)),
    ];
    const block = chain.mine([...kept, ...random.shuffled(fresh)], this.baseFee);
    mempool.prune(block.state);
    for (const transaction of mempool.pending) if (this.strikes(scenario.drops)) mempool.drop(transaction);
    this.story.tellBlock(block);
  }

  /** The new fork may be shorter than the old. Each orphaned item is kept, moved or dropped. */
  reorg() {
    const { chain, random } = this;
    const wanted = random.chance(0.6) ? random.between(1, 2) : random.between(3, MAX_REORG_DEPTH);
    const depth = Math.min(wanted, chain.head.number - START_BLOCK + 1);
    const forks = Array.from({ length: random.between(1, depth + 1) }, (): Item[] => []);
    this.story.tell(`reorg: ${depth} blocks give way to ${forks.length}`, "reorg");
    if (forks.length < depth) this.story.count("reorg to a shorter chain");
    const later: Item[] = [];
    for (const [position, block] of chain.rollBack(depth).entries()) {
      for (const item of itemsOf(block)) {
        const place = random.pick([forks[position] ?? later, random.pick(forks), later, undefined]);
        place?.push(item);
      }
    }
    for (const kept of forks) this.mine(kept);
    for (const item of later) {
      if ("hash" in item && item.byService) this.mempool.add(item, chain.head.state);
      else this.waiting.push(item);
    }
  }
}

function itemsOf({ receipts, income }: Block): Item[] {
  return [...receipts.map(({ transaction }) => transaction), ...income];
}
