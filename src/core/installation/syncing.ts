import { asCount, asFields, optional } from "../chain/answers.js";
import type { Header } from "../chain/blocks.js";
import { NodeFault, undefinedIf } from "../chain/errors.js";
import { keepFault, type Node } from "../chain/node.js";
import type { Settings } from "../config/settings.js";

const OLD_GENESIS_SECONDS = 7 * 24 * 60 * 60;
/** Some nodes say that they sync whenever a peer is a few blocks ahead, or while they build an index. */
const SYNCED_WITHIN_BLOCKS = 64;

/** Undefined where it does not sync, and 0 where it does not say how far it has to go. */
function readHighestBlock(answer: unknown): number | undefined {
  if (!answer) return undefined;
  const highest = answer === true ? undefined : asFields(answer, "progress").highestBlock;
  return typeof highest === "number" ? highest : (optional(highest, asCount) ?? 0);
}

/** In the state of long ago every address is unused, so such a node would pass any key. */
export async function refuseSyncingNode(
  node: Node,
  head: Header,
  { maxHeadAgeSeconds }: Pick<Settings, "maxHeadAgeSeconds">,
): Promise<void> {
  const ageSeconds = Math.floor(Date.now() / 1000 - head.timestamp);
  const isOld = ageSeconds > maxHeadAgeSeconds;
  // Asked even where the head looks new, as any head does to a clock that is slow.
  const highest = await node
    .ask({ method: "eth_syncing", params: [], read: readHighestBlock })
    .catch(isOld ? undefinedIf("unsupported", "unknown") : (error) => void keepFault(error));
  const syncing = `the node is still syncing, at block ${head.number}`;
  if (highest && highest > head.number + SYNCED_WITHIN_BLOCKS)
    throw new NodeFault(`${syncing} of ${highest}`);
  // An old head alone may be a chain that makes blocks on demand. A node without peers does not say that it syncs.
  if (isOld && (highest !== undefined || (head.number === 0 && ageSeconds > OLD_GENESIS_SECONDS))) {
    throw new NodeFault(
      `${syncing}, or this machine's clock is fast: by the clock, ${new Date(Date.now()).toISOString()}, that block is ` +
        `${ageSeconds} s old. If the node is up to date, set the clock right, or raise MAX_HEAD_AGE_SECONDS`,
    );
  }
}
