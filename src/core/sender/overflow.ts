import type { Header } from "../chain/blocks.js";
import { broadcast } from "../chain/broadcast.js";
import { NODE_CONCURRENCY, type Node } from "../chain/node.js";
import { goingPrice, type Market } from "../chain/prices.js";
import { chunks, groupBy } from "../collections.js";
import type { Address, Hex } from "../primitives.js";
import { GUARANTEED_SLOTS } from "./account.js";
import type { OpenTransaction } from "./transactions.js";

// A sender's transactions beyond its guaranteed slots are its overflow. geth holds them while its pool has room,
// and drops them without a word when it has none. Reth refuses them. So no answer about one counts as a verdict,
// and it begins to wait only once it has moved up into a slot.

/** `open` is in the order of nonces, and so are both parts. */
export function splitBySlots(open: readonly OpenTransaction[]): {
  inSlots: OpenTransaction[];
  overflow: OpenTransaction[];
} {
  const bySender = [...groupBy(open, ({ sender }) => sender).values()];
  const beyond = new Set(bySender.flatMap((own) => own.slice(GUARANTEED_SLOTS)));
  return { inSlots: open.filter((each) => !beyond.has(each)), overflow: [...beyond] };
}

export function isBelowMarket({ attempt }: OpenTransaction, market: Market): boolean {
  return BigInt(attempt.max_fee) < goingPrice(market) || BigInt(attempt.tip) < market.tip;
}

interface Place {
  readonly head: Hex;
  /** The sender's lowest open nonce at that head. */
  readonly nonce: number;
  /** The attempts that a node has taken, and may still hold. */
  readonly taken: Set<number>;
  hasRoom: boolean;
}

/** Offers overflow to the node. It is all in memory: after a restart, each transaction is offered once more. */
export class OverflowFeed {
  readonly #places = new Map<Address, Place>();

  constructor(private readonly node: Node) {}

  /** Call after the transactions in slots have had their verdicts. */
  async send(open: readonly OpenTransaction[], head: Header): Promise<void> {
    for (const own of groupBy(open, ({ sender }) => sender).values()) {
      const overflow = own.slice(GUARANTEED_SLOTS);
      const isHeldUp = own
        .slice(0, GUARANTEED_SLOTS)
        .some(({ attempt }) => attempt.refusal || attempt.sent_block === null);
      if (overflow.length === 0 || isHeldUp) continue;
      const place = this.#placeAt(head, own[0], overflow);
      const due = overflow.filter(({ attempt }) => !place.taken.has(attempt.seq));
      // Nodes queue a nonce that overtakes its predecessor by so few.
      for (const group of chunks(due, NODE_CONCURRENCY)) {
        if (!place.hasRoom) break;
        await Promise.all(
          group.map(async ({ attempt }) => {
            if ((await broadcast(this.node, attempt.raw)).outcome === "accepted")
              place.taken.add(attempt.seq);
            else place.hasRoom = false;
          }),
        );
      }
    }
  }

  /**
   * With each block, twice as many are offered again as were mined. That finds the room in a pool that
   * drops them, and costs no call while the sender is stuck.
   */
  #placeAt(head: Header, { sender, nonce }: OpenTransaction, overflow: readonly OpenTransaction[]): Place {
    const before = this.#places.get(sender);
    if (before?.head === head.hash) return before;
    const mined = Math.max(0, nonce - (before?.nonce ?? nonce));
    const kept = overflow.slice(2 * mined).map(({ attempt }) => attempt.seq);
    const taken = new Set(kept.filter((seq) => before?.taken.has(seq)));
    const place = { head: head.hash, nonce, taken, hasRoom: true };
    this.#places.set(sender, place);
    return place;
  }
}
