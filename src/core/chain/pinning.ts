import { isDeepStrictEqual } from "node:util";
import { asAmount, toQuantity } from "./answers.js";
import { type BlockId, getHeader } from "./blocks.js";
import { BadAnswer, means, undefinedIfWithheld, WrongBlock } from "./errors.js";
import type { Node, Peer, Question } from "./node.js";

// Pins a question about state to one block. A hash does that (EIP-1898), since a node that lacks the block
// fails. Some nodes refuse hashes, and some take one and answer from their newest state all the same.

export type At = BlockId | "latest";

/** One failure by hash may be chance. */
const FAILURES_BEFORE_NUMBERS = 2;
/** Then hashes are tried again: another node may stand behind the URL by now. */
const CALLS_BY_NUMBER = 1_000;

const NO_BLOCK_HASH = { blockHash: `0x${"de".repeat(32)}` };
const NO_BLOCK_NUMBER = toQuantity(2 ** 40);
const ANY_ADDRESS = `0x${"de".repeat(20)}`;

const habits = new WeakMap<Peer, { failures: number; callsByNumber: number }>();

function pinningStateOf(peer: Peer): { failures: number; callsByNumber: number } {
  const habit = habits.get(peer) ?? { failures: 0, callsByNumber: 0 };
  habits.set(peer, habit);
  return habit;
}

/** `question` gets the parameter that names the block. Its `read` may throw `WrongBlock`. */
export function askAt<Answer>(
  node: Node,
  at: At,
  question: (block: unknown) => Question<Answer>,
): Promise<Answer> {
  if (at === "latest") return node.ask(question(at));
  return node.withPeer(async (peer) => {
    const habit = pinningStateOf(peer);
    if (habit.callsByNumber > 0) {
      habit.callsByNumber--;
      return askByNumber(peer, at, question);
    }
    try {
      const answer = await peer.ask(question({ blockHash: at.hash }));
      habit.failures = 0;
      return answer;
    } catch (error) {
      const isIgnored = error instanceof WrongBlock;
      if (!isIgnored && !means(error, "unknown", "unsupported")) throw error;
      // A node on another fork fails by hash too, and a load balancer may hand the later check to another.
      if (!isIgnored) await checkOnChain(peer, at);
      const answer = await askByNumber(peer, at, question);
      if (isIgnored || ++habit.failures >= FAILURES_BEFORE_NUMBERS) habit.callsByNumber = CALLS_BY_NUMBER;
      return answer;
    }
  });
}

/** Throws unless the node's block of that number has that hash. */
export async function checkOnChain(node: Node | Peer, { number, hash }: BlockId): Promise<void> {
  if ((await getHeader(node, number)).hash !== hash)
    throw new BadAnswer(`the node's block ${number} is on another fork`);
}

async function askByNumber<Answer>(
  peer: Peer,
  block: BlockId,
  question: (block: unknown) => Question<Answer>,
): Promise<Answer> {
  const ask = (): Promise<Answer> => peer.ask(question(toQuantity(block.number)));
  const answer = await ask();
  await checkOnChain(peer, block);
  // The node may have changed forks before the check, or a load balancer may have changed nodes.
  if (!isDeepStrictEqual(await ask(), answer))
    throw new BadAnswer(`two answers about block ${block.number} differ`);
  return answer;
}

/** Throws `WrongBlock` where every node answers about a block that does not exist, however it is named. */
export function checkHonoursBlocks(node: Node): Promise<void> {
  return node.withPeer(async (peer) => {
    const answersAbout = async (block: unknown): Promise<boolean> =>
      (await peer
        .ask({ method: "eth_getBalance", params: [ANY_ADDRESS, block], read: asAmount })
        .catch(undefinedIfWithheld)) !== undefined;
    const habit = pinningStateOf(peer);
    if (habit.callsByNumber === 0 && !(await answersAbout(NO_BLOCK_HASH))) return;
    if (await answersAbout(NO_BLOCK_NUMBER))
      throw new WrongBlock(
        "the node states balances for a block that does not exist, so it ignores the block named",
      );
    habit.callsByNumber = CALLS_BY_NUMBER;
  });
}

export async function ignoresBlockNamed(node: Node): Promise<boolean> {
  try {
    await checkHonoursBlocks(node);
    return false;
  } catch (error) {
    if (error instanceof WrongBlock) return true;
    throw error;
  }
}
