import { type BlockId, getHeader, getParent, type Header } from "../chain/blocks.js";
import { BadAnswer, NodeFault } from "../chain/errors.js";
import { NODE_CONCURRENCY, type Node } from "../chain/node.js";
import { unreadAnswers } from "../chain/transport.js";
import type { Hex } from "../primitives.js";

/** The chain as far as it has been followed. */
export interface Followed {
  readonly tip: BlockId;
  /** Where following began. Nothing at or below it can have been booked. */
  readonly firstNumber: number;
  /** Undefined for a block too old to be remembered. */
  hashAt(number: number): Promise<Hex | undefined>;
}

export type Step<Contents> =
  | { readonly kind: "block"; readonly contents: Contents }
  | { readonly kind: "reorg"; readonly ancestor: BlockId };

/** A shorter chain whose head is older than this is what a frozen node last saw. One that has won keeps growing. */
const LIVE_HEAD_SECONDS = 120;

/** So many blocks at once keep the processor busy. More help only while it waits for the node, and else take memory. */
const LEAST_WIDTH = 4;
const MAX_UNREAD_ANSWERS = 3;
/** About what a large block takes of the processor. A far node needs that many more under way, to fill its delay. */
const WORK_MS = 10;

/**
 * Reads blocks `first` to `last` several at a time, and yields them in order. It begins with `width` blocks
 * at once, and adds one with each that it yields, or takes one away while answers wait to be read.
 */
export async function* readAhead<Contents>(
  first: number,
  last: number,
  read: (number: number) => Promise<Contents>,
  width = LEAST_WIDTH,
): AsyncGenerator<Contents> {
  const ahead: Promise<Contents>[] = [];
  let next = first;
  let quickestMs = Infinity;
  try {
    for (let allowed = width; ; ) {
      while (next <= last && ahead.length < allowed) {
        const began = performance.now();
        const reading = read(next++);
        reading.then(
          () => {
            quickestMs = Math.min(quickestMs, performance.now() - began);
          },
          // A failure is thrown when its turn comes.
          () => {},
        );
        ahead.push(reading);
      }
      const reading = ahead.shift();
      if (!reading) return;
      yield await reading;
      const least = Math.max(LEAST_WIDTH, Math.floor(quickestMs / WORK_MS));
      const isBehind = allowed >= least && unreadAnswers() >= MAX_UNREAD_ANSWERS;
      allowed = isBehind ? Math.max(least, allowed - 1) : Math.min(NODE_CONCURRENCY, allowed + 1);
    }
  } finally {
    await Promise.allSettled(ahead);
  }
}

/** Walks parent hashes back from a block that is not on the followed chain. */
async function findAncestor(node: Node, followed: Followed, stranger: Header): Promise<BlockId> {
  // A URL that has come to lead to another chain would look like a reorg of everything.
  node.doubtChain();
  let child = stranger;
  while (child.number > followed.firstNumber) {
    const ours = await followed.hashAt(child.number - 1);
    if (!ours)
      throw new NodeFault(`the node's chain forks below block ${child.number}, the oldest remembered`);
    if (ours === child.parentHash) break;
    child = await getParent(node, child);
  }
  if (child.number === 0) throw new NodeFault("the node's chain has another genesis block");
  // One stray answer must not undo deposits, so the node has to say it twice.
  if ((await getHeader(node, child.number)).hash !== child.hash)
    throw new BadAnswer("the node is between two forks");
  return { number: child.number - 1, hash: child.parentHash };
}

/** Yields the steps from the followed tip to `head`. A reorg is the last: follow again from its ancestor. */
export async function* follow<Contents extends { header: Header }>(
  node: Node,
  followed: Followed,
  head: Header,
  read: (number: number) => Promise<Contents>,
  width?: number,
): AsyncGenerator<Step<Contents>> {
  if (head.number <= followed.tip.number) {
    // A head that is one of our own blocks means a lagging node. Only a different block shows a fork.
    const ours = await followed.hashAt(head.number);
    const frozen =
      head.number < followed.tip.number && Date.now() / 1000 - head.timestamp > LIVE_HEAD_SECONDS;
    if (ours && ours !== head.hash && !frozen)
      yield { kind: "reorg", ancestor: await findAncestor(node, followed, head) };
    return;
  }
  let tip = followed.tip;
  for await (const contents of readAhead(tip.number + 1, head.number, read, width)) {
    if (contents.header.parentHash !== tip.hash) {
      yield { kind: "reorg", ancestor: await findAncestor(node, followed, contents.header) };
      return;
    }
    yield { kind: "block", contents };
    tip = contents.header;
  }
}
