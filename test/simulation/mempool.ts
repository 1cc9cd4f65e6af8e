import { type Address, type Hex, NATIVE, sum } from "../../src/core/primitives.js";
import type { State } from "./state.js";
import { mostCostOf, type Transaction } from "./transactions.js";

const slotOf = ({ from, nonce }: Pick<Transaction, "from" | "nonce">) => `${from}${nonce}`;
const outbids = (offer: bigint, held: bigint) => offer > held && offer * 10n >= held * 11n;

/** The service's transactions, held by geth's rules. */
export class Mempool {
  readonly #slots = new Map<string, Transaction>();
  /** Bytes stay valid wherever they have been, so a miner may yet take any of these. */
  readonly everSeen = new Map<Hex, Transaction>();

  get pending() {
    return [...this.#slots.values()];
  }

  /** Returns geth's words where it is refused. */
  add(transaction: Transaction, state: State) {
    const { from, nonce = 0, maxFee, tip } = transaction;
    this.everSeen.set(transaction.hash, transaction);
    const held = this.#slots.get(slotOf(transaction));
    if (held?.hash === transaction.hash) return "already known";
    if (tip > maxFee) return "max priority fee per gas higher than max fee per gas";
    if (nonce < state.nonce(from)) return "nonce too low";
    const others = this.#executable(from, state).filter((other) => other !== held);
    if (sum([transaction, ...others].map(mostCostOf)) > state.balance(from, NATIVE))
      return "insufficient funds for gas * price + value";
    if (held && !(outbids(maxFee, held.maxFee) && outbids(tip, held.tip)))
      return "replacement transaction underpriced";
    this.#slots.set(slotOf(transaction), transaction);
    return undefined;
  }

  /** Those behind a gap in the nonces are only queued, and make no claim on the balance. */
  #executable(from: Address, state: State) {
    const run: Transaction[] = [];
    for (;;) {
      const next = this.#slots.get(slotOf({ from, nonce: state.nonce(from) + run.length }));
      if (!next) return run;
      run.push(next);
    }
  }

  drop(transaction: Transaction) {
    this.#slots.delete(slotOf(transaction));
  }

  /** After a block: drops what has lost its nonce or its funds. */
  prune(state: State) {
    for (const transaction of this.pending) {
      const { from, nonce = 0 } = transaction;
      if (nonce < state.nonce(from) || mostCostOf(transaction) > state.balance(from, NATIVE))
        this.drop(transaction);
    }
  }
}
