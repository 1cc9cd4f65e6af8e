import { type Hex, min, NATIVE } from "../../src/core/primitives.js";
import { CUSTOMER, FEE_COLLECTOR, GWEI } from "./cast.js";
import { Execution, gasNeeded, type Move } from "./execution.js";
import type { Scenario } from "./scenario.js";
import { State } from "./state.js";
import { type Income, type Item, mostCostOf, type Transaction } from "./transactions.js";

export interface Receipt extends Pick<Execution, "succeeded" | "frames" | "logs" | "moves"> {
  readonly transaction: Transaction;
  readonly gasUsed: bigint;
  readonly price: bigint;
}

export interface Block {
  readonly number: number;
  readonly hash: Hex;
  readonly parent: Block | undefined;
  readonly timestamp: number;
  /** On a chain without EIP-1559, the least price that gets mined. */
  readonly baseFee: bigint;
  readonly receipts: Receipt[];
  readonly income: Income[];
  state: State;
  /** Whether it has ever had the confirmations that the service is set to wait for. */
  confirmed: boolean;
}

export const TAG_DEPTHS = { safe: 2, finalized: 5 };

/** From the first block up to `tip`. */
export function branchOf(tip: Block) {
  const blocks: Block[] = [];
  for (let block: Block | undefined = tip; block; block = block.parent) blocks.push(block);
  return blocks.reverse();
}

export function ancestorAt(tip: Block, number: number) {
  let block: Block | undefined = tip;
  while (block && block.number > number) block = block.parent;
  return block?.number === number ? block : undefined;
}

export function moveOf({ source, to, amount }: Income): Move {
  return { source, from: CUSTOMER, to, asset: NATIVE, sent: amount, received: amount };
}

/** Every block ever mined, on every fork. */
export class Chain {
  readonly blocks = new Map<Hex, Block>();
  /** Each block that has been the head, oldest first: what a node that lags may still show. */
  readonly heads: Block[] = [];
  head: Block;

  constructor(private readonly scenario: Scenario) {
    this.head = this.#open(undefined, GWEI);
    this.heads.push(this.head);
  }

  /** The clock: a block takes 12 seconds, on whichever fork. */
  get seconds() {
    return this.blocks.size * 12;
  }

  /** Takes the items in their order, but a transaction only once it is valid. */
  mine(items: readonly Item[], baseFee: bigint) {
    const block = this.#open(this.head, baseFee);
    let left = items.filter((item) => "hash" in item);
    for (let count = Infinity; left.length < count; ) {
      count = left.length;
      left = left.filter((transaction) => !this.#include(block, transaction));
    }
    for (const income of items.filter((item) => "source" in item)) {
      block.state.add(income.to, NATIVE, income.amount);
      block.income.push(income);
    }
    this.head = block;
    this.heads.push(block);
    const { confirmations } = this.scenario;
    const depth = typeof confirmations === "number" ? confirmations - 1 : TAG_DEPTHS[confirmations];
    const confirmed = ancestorAt(block, block.number - depth);
    if (confirmed) confirmed.confirmed = true;
    return block;
  }

  /** Returns the blocks that it gives up, oldest first. */
  rollBack(depth: number) {
    const orphans = branchOf(this.head).slice(-depth);
    this.head = orphans[0]?.parent ?? this.head;
    return orphans;
  }

  #open(parent: Block | undefined, baseFee: bigint) {
    const block: Block = {
      number: parent ? parent.number + 1 : 0,
      hash: `0x${`b${this.blocks.size}b`.padEnd(64, "0")}`,
      timestamp: this.seconds,
      state: parent?.state.copy() ?? new State(),
      ...{ parent, baseFee, receipts: [], income: [], confirmed: false },
    };
    this.blocks.set(block.hash, block);
    return block;
  }

  #include(block: Block, transaction: Transaction) {
    const { from, nonce, gas, maxFee, tip } = transaction;
    const funded = block.state.balance(from, NATIVE) >= mostCostOf(transaction);
    if (nonce !== undefined && (nonce !== block.state.nonce(from) || !funded || maxFee < block.baseFee))
      return false;

    // They stand even if the call reverts.
    for (const authorization of transaction.authorizations ?? []) block.state.authorize(authorization);
    const needed = gasNeeded(transaction, this.scenario, block.state);
    const execution = new Execution(block.state, transaction, this.scenario);
    const succeeded = execution.succeeded && gas >= needed;
    if (succeeded) block.state = execution.state;
    const { frames, logs, moves } = succeeded ? execution : { frames: [], logs: [], moves: [] };

    const gasUsed = min(gas, needed);
    const price = min(maxFee, block.baseFee + tip);
    const fee = gasUsed * price;
    block.state.add(from, NATIVE, -fee);
    block.state.useNonce(from);
    const paid: Move = { source: "fee", from, to: FEE_COLLECTOR, asset: NATIVE, sent: fee, received: fee };
    block.receipts.push({ transaction, succeeded, gasUsed, price, frames, logs, moves: [...moves, paid] });
    return true;
  }
}
