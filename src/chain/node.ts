import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { asCount } from "./answers.js";
import { type Meaning, means, NodeFault, NodeTimeout } from "./errors.js";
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
];

export interface NodeOptions {
  readonly transports: readonly Transport[];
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
  /** Multiplies the time-out. */
  readonly patience?: number;
}

interface Endpoint {
  /** By position, since even the host may be a secret. */
  readonly name: string;
  readonly transport: Transport;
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
    this.#endpoints = options.transports.map((transport, position) => ({
      name: `node ${position + 1}`,
      transport,
      chainCheck: undefined,
    }));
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
    const endpoints = this.#endpoints;
    return this.#rounds(endpoints, async (endpoint) => {
      const answer = await this.#askChecked(endpoint, question);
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

  /** Tries each node in turn, for a few rounds. It fails as the preferred node did. */
  async #rounds<Answer>(
    endpoints: Endpoint[],
    attempt: (endpoint: Endpoint) => Promise<Answer>,
  ): Promise<Answer> {
    const faults = new Map<Endpoint, NodeFault>();
    let candidates = endpoints;
    for (const delayMs of [0, ...(this.#options.retryDelaysMs ?? [50, 400])]) {
      if (delayMs > 0 && candidates.length > 0) await sleep(delayMs);
      for (const endpoint of candidates) {
        try {
          return await attempt(endpoint);
        } catch (error) {
          if (means(error, ...VERDICTS)) throw error;
          faults.set(endpoint, keepFault(error));
        }
      }
      candidates = candidates.filter((endpoint) => mayPass(faults.get(endpoint)));
    }
    throw faults.values().next().value;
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
      throw error instanceof NodeTimeout ? error : new NodeFault(keepFault(error).message);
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
    { method, params, read, patience = 1 }: Question<Answer>,
  ): Promise<Answer> {
    if (this.#underWay < NODE_CONCURRENCY) this.#underWay++;
    else await new Promise<void>((resolve) => this.#queue.push(resolve));
    try {
      const answer = read(await endpoint.transport(method, params, this.#options.timeoutMs * patience));
      this.#options.onCall?.(method, "ok");
      return answer;
    } catch (error) {
      this.#options.onCall?.(method, "error");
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

function mayPass(fault: NodeFault | undefined): boolean {
  return !(fault instanceof NodeTimeout || means(fault, "unsupported", "pruned"));
}

/** For `.catch`: a fault of the node becomes a value, and a bug is thrown on. */
export function keepFault(error: unknown): NodeFault {
  if (error instanceof NodeFault) return error;
  throw error;
}
