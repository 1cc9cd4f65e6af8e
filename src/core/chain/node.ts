import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { asCount } from "./answers.js";
import { AlreadyRead, type Reading } from "./background-reader.js";
import { type Meaning, means, NodeFault, NodeTimeout } from "./errors.js";
import type { Pacer } from "./pacer.js";
import type { Transport } from "./transport.js";

/** How many calls may be under way at once. */
export const NODE_CONCURRENCY = 16;

/** The node has judged the call itself, so another node or another try would say the same. */
const VERDICTS: Meaning[] = [
  "reverted",
  "known",
  "nonce_used",
  "underpriced",
  "insufficient_funds",
  "fee_cap",
  "bad_gas_limit",
];

export interface NodeOptions {
  readonly transports: readonly Transport[];
  /** One for each transport. Without them, a rate limit is a fault like any other. */
  readonly pacers?: readonly Pacer[];
  readonly timeoutMs: number;
  readonly log: Logger;
  /** The pause before each further round over the nodes. */
  readonly retryDelaysMs?: readonly number[];
  readonly onCall?: (method: string, outcome: "ok" | "error") => void;
}

export interface Question<Answer> {
  readonly method: string;
  readonly params: readonly unknown[];
  /** Throws `BadAnswer` to have another node asked. */
  readonly read: (result: unknown) => Answer;
  /** The same as `read`, in a form that another thread can be given. */
  readonly inBackground?: Reading;
  /** Multiplies the time-out. */
  readonly patience?: number;
}

/** One of the nodes, asked once per call. */
export interface Peer {
  ask<Answer>(question: Question<Answer>): Promise<Answer>;
}

interface Endpoint extends Peer {
  /** By position, since even the host may be a secret. */
  readonly name: string;
  readonly transport: Transport;
  readonly pacer: Pacer | undefined;
  chainCheck: Promise<void> | undefined;
  /** As of the last check. */
  chainId?: number;
}

/** All the nodes of `RPC_URL` as one: it stays with a node for as long as that one answers well. */
export class Node {
  readonly #options: NodeOptions;
  #endpoints: Endpoint[];
  #chainId: number | undefined;
  #underWay = 0;
  readonly #queue: (() => void)[] = [];

  constructor(options: NodeOptions) {
    this.#options = options;
    this.#endpoints = options.transports.map((transport, position) => {
      const endpoint: Endpoint = {
        name: `node ${position + 1}`,
        transport,
        pacer: options.pacers?.[position],
        chainCheck: undefined,
        ask: (question) => this.#askChecked(endpoint, question),
      };
      return endpoint;
    });
  }

  /** What each node says its chain is, or why it did not say. An answer that is `enough` ends the wait for the rest. */
  chainIds(enough: (chainId: number) => boolean = () => false): Promise<(number | NodeFault)[]> {
    return new Promise((resolve, reject) => {
      const answers = this.#endpoints.map(async (endpoint) => {
        const answer = await this.#rounds([endpoint], () => this.#chainIdOf(endpoint)).catch(keepFault);
        if (typeof answer === "number" && enough(answer)) resolve([answer]);
        return answer;
      });
      Promise.all(answers).then(resolve, reject);
    });
  }

  /** From now on, a node on any other chain is asked nothing. */
  expectChain(chainId: number): void {
    this.#chainId = chainId;
  }

  /** Has each node say again which chain it is on, before it is asked anything else. */
  doubtChain(): void {
    for (const endpoint of this.#endpoints) endpoint.chainCheck = undefined;
  }

  ask<Answer>(question: Question<Answer>): Promise<Answer> {
    return this.withPeer((peer) => peer.ask(question));
  }

  /** Asks each node but the one in use, once. Gives each one's answer, or why it gave none. */
  askSpares<Answer>(question: Question<Answer>): Promise<(Answer | NodeFault)[]> {
    return Promise.all(this.#endpoints.slice(1).map((endpoint) => endpoint.ask(question).catch(keepFault)));
  }

  /** For calls whose answers must come from one node. After a fault, all of `work` is tried again. */
  withPeer<Answer>(work: (peer: Peer) => Promise<Answer>): Promise<Answer> {
    const endpoints = this.#endpoints;
    return this.#rounds(endpoints, async (endpoint) => {
      const answer = await work(endpoint);
      // A late answer from a node that has since been left must not bring it back.
      if (endpoints === this.#endpoints) this.#prefer(endpoint);
      return answer;
    });
  }

  /** Moves to the node whose answer is highest. A frozen node gives no error, so only this finds it out. */
  async preferHighest(question: Question<number>): Promise<void> {
    if (this.#endpoints.length === 1) return;
    const heights = await Promise.all(
      this.#endpoints.map(async (endpoint) => {
        const height = await this.#askChecked(endpoint, question).catch(keepFault);
        return { endpoint, height: height instanceof NodeFault ? -1 : height };
      }),
    );
    this.#prefer(heights.reduce((best, other) => (other.height > best.height ? other : best)).endpoint);
  }

  #prefer(endpoint: Endpoint): void {
    if (this.#endpoints[0] === endpoint) return;
    this.#options.log.warn(`switched to ${endpoint.name} of RPC_URL`);
    this.#endpoints = [endpoint, ...this.#endpoints.filter((other) => other !== endpoint)];
  }

  /**
   * Tries each node in turn, for a few rounds. Waiting out a rate limit uses up no round, for as long as
   * the time-out. It fails as the preferred node did.
   */
  async #rounds<Answer>(
    endpoints: Endpoint[],
    attempt: (endpoint: Endpoint) => Promise<Answer>,
  ): Promise<Answer> {
    const faults = new Map<Endpoint, NodeFault>();
    const delaysMs = [...(this.#options.retryDelaysMs ?? [50, 400])];
    let candidates = endpoints;
    let deadline: number | undefined;
    for (;;) {
      for (const endpoint of candidates) {
        try {
          return await attempt(endpoint);
        } catch (error) {
          if (means(error, ...VERDICTS)) throw error;
          faults.set(endpoint, keepFault(error));
        }
      }
      candidates = candidates.filter((endpoint) => isTransient(faults.get(endpoint)));
      const [pacer] = candidates
        .flatMap((endpoint) => (means(faults.get(endpoint), "throttled") && endpoint.pacer) || [])
        .sort((a, b) => a.pauseMs - b.pauseMs);
      deadline ??= pacer && performance.now() + this.#options.timeoutMs;
      if (pacer && performance.now() + pacer.pauseMs < (deadline ?? 0)) {
        await pacer.rest(pacer.pauseMs);
        continue;
      }
      const delayMs = delaysMs.shift();
      if (delayMs === undefined || candidates.length === 0) throw faults.values().next().value;
      if (delayMs > 0) await sleep(delayMs);
    }
  }

  async #askChecked<Answer>(endpoint: Endpoint, question: Question<Answer>): Promise<Answer> {
    try {
      endpoint.chainCheck ??= this.#checkChain(endpoint);
      await endpoint.chainCheck;
    } catch (error) {
      endpoint.chainCheck = undefined;
      throw error;
    }
    return this.#call(endpoint, question);
  }

  async #checkChain(endpoint: Endpoint): Promise<void> {
    const chainId = await this.#chainIdOf(endpoint).catch((error: unknown) => {
      // A refusal of this call must not pass for a refusal of the call that is waiting for it.
      throw error instanceof NodeTimeout || means(error, "throttled")
        ? error
        : new NodeFault(keepFault(error).message);
    });
    const isNews = chainId !== endpoint.chainId;
    endpoint.chainId = chainId;
    if (chainId === this.#chainId) return;
    const message = `${endpoint.name} is on chain ${chainId}, not ${this.#chainId}`;
    // Or a useless spare would go unnoticed until it is needed.
    if (isNews) this.#options.log.warn(message);
    throw new NodeFault(message);
  }

  #chainIdOf(endpoint: Endpoint): Promise<number> {
    return this.#call(endpoint, { method: "eth_chainId", params: [], read: asCount });
  }

  async #call<Answer>(
    endpoint: Endpoint,
    { method, params, read, inBackground, patience = 1 }: Question<Answer>,
  ): Promise<Answer> {
    const { timeoutMs, onCall } = this.#options;
    async function call(): Promise<Answer> {
      try {
        const result = await endpoint.transport(method, params, timeoutMs * patience, inBackground);
        const answer = result instanceof AlreadyRead ? (result.answer as Answer) : read(result);
        onCall?.(method, "ok");
        return answer;
      } catch (error) {
        onCall?.(method, "error");
        throw error;
      }
    }
    if (this.#underWay < NODE_CONCURRENCY) this.#underWay++;
    else await new Promise<void>((resolve) => this.#queue.push(resolve));
    try {
      return await (endpoint.pacer ? endpoint.pacer.run(call) : call());
    } catch (error) {
      const fault = keepFault(error);
      // After a broken connection, another node may stand behind the same URL.
      if (fault.constructor === NodeFault) endpoint.chainCheck = undefined;
      fault.message = `${endpoint.name}, ${method}: ${fault.message}`;
      this.#options.log.debug(fault.message);
      throw fault;
    } finally {
      const next = this.#queue.shift();
      if (next) next();
      else this.#underWay--;
    }
  }
}

function isTransient(fault: NodeFault | undefined): boolean {
  return !(fault instanceof NodeTimeout || means(fault, "unsupported", "pruned"));
}

/** For `.catch`: a fault of the node becomes a value, and a bug is thrown on. */
export function keepFault(error: unknown): NodeFault {
  if (error instanceof NodeFault) return error;
  throw error;
}
