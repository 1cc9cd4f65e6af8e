import { NodeFault, NodeTimeout } from "../../src/core/chain/errors.js";
import type { Block } from "./chain.js";
import { Rpc, refuse } from "./rpc.js";
import { quantity } from "./rpc-formats.js";
import type { World } from "./world.js";

const FAULTS = ["error", "throttled", "null", "stale", "stale", "wrong block", "lost", "swallowed"] as const;
const MAX_LAG_HEADS = 5;
/** More than the service's tries at one call, so that a fault is not always retried away. */
const MAX_SPELL_CALLS = 12;

/** The node as the service meets it. Faults come alone or in spells. */
export class FaultyNode {
  #spell: { fault: (typeof FAULTS)[number]; calls: number; staleHead: Block } | undefined;

  constructor(private readonly world: World) {}

  answer(method: string, params: readonly unknown[]) {
    const { world } = this;
    const { chain, random, scenario, story } = world;
    if (!this.#spell?.calls || !world.stormy) {
      this.#spell = undefined;
      if (world.strikes(scenario.nodeFaults / 3)) {
        const calls = random.pick([1, 1, 3, random.between(1, MAX_SPELL_CALLS)]);
        this.#spell = {
          fault: random.pick(FAULTS),
          calls,
          staleHead: random.pick(chain.heads.slice(-MAX_LAG_HEADS)),
        };
      }
    }
    const honest = new Rpc(world, chain.head);
    if (!this.#spell) return honest.answer(method, params);

    const { fault, staleHead } = this.#spell;
    this.#spell.calls--;
    story.tell(`    fault in ${method}: ${fault}`, `node fault: ${fault}`);
    switch (fault) {
      case "error":
        return refuse("internal error");
      case "throttled":
        return refuse("too many requests");
      case "null":
        return null;
      case "stale":
        return new Rpc(world, staleHead).answer(method, params);
      case "wrong block":
        return honest.answer(method, aboutBlock(staleHead, method, params));
      case "lost":
        honest.answer(method, params);
        throw random.chance(0.5) ? new NodeTimeout("no answer") : new NodeFault("connection reset");
      case "swallowed":
        // geth returns a hash even for some transactions that its pool turned away.
        return method === "eth_sendRawTransaction" ? staleHead.hash : honest.answer(method, params);
    }
  }
}

/** The same question, about another block. */
function aboutBlock(block: Block, method: string, params: readonly unknown[]) {
  const [first, ...rest] = params;
  if (!/block/i.test(method) || !String(first).startsWith("0x")) return params;
  return [String(first).length === 66 ? block.hash : quantity(block.number), ...rest];
}
