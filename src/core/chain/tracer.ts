import type { Logger } from "pino";
import { toQuantity } from "./answers.js";
import type { Block } from "./blocks.js";
import { means, type NodeFault } from "./errors.js";
import { keepFault, type Node, type Question } from "./node.js";
import { parseCallTrace, parseFlatTrace, type Trace } from "./trace-formats.js";

const UNSUPPORTED_PAUSE_MS = 10 * 60_000;
const FAILING_PAUSE_MS = 60_000;
/** How often a block is held up for its trace before balance checks have to stand in. */
const TRIES_PER_BLOCK = 3;
/** A rate limit passes, and catching up is when it bites. */
const TRIES_WHEN_THROTTLED = 10;
/** One odd block says nothing about the next. This many in a row do. */
const BLOCKS_BEFORE_PAUSE = 3;
const PATIENCE = 3;

const FORMATS: readonly ((block: Block) => Question<Trace>)[] = [
  (block) => ({
    method: "debug_traceBlockByHash",
    params: [block.header.hash, { tracer: "callTracer" }],
    read: (answer) => parseCallTrace(answer, block),
    inBackground: { reader: "callTrace", block },
    patience: PATIENCE,
  }),
  (block) => ({
    method: "trace_block",
    params: [toQuantity(block.header.number)],
    read: (answer) => parseFlatTrace(answer, block),
    inBackground: { reader: "flatTrace", block },
    patience: PATIENCE,
  }),
];

/** Traces blocks in whichever format the node has, and goes on without where it has none. */
export class Tracer {
  readonly #pausedUntil = new Map<string, number>();
  readonly #blocksGivenUp = new Map<string, number>();
  readonly #failedTries = new Map<number, number>();

  constructor(
    private readonly node: Node,
    private readonly log: Logger,
    private readonly isOn: boolean,
  ) {}

  async trace(block: Block): Promise<Trace> {
    if (block.transactions.length === 0) return { transfers: [], complete: true };
    let best: Trace = { transfers: [], complete: false };
    const faults = new Map<string, NodeFault>();
    for (const format of this.isOn ? FORMATS : []) {
      const question = format(block);
      if (best.complete || performance.now() < (this.#pausedUntil.get(question.method) ?? 0)) continue;
      try {
        const trace = await this.node.ask(question);
        this.#blocksGivenUp.delete(question.method);
        if (trace.complete || trace.transfers.length > best.transfers.length) best = trace;
      } catch (error) {
        if (means(error, "unsupported")) this.#pause(question.method, UNSUPPORTED_PAUSE_MS, keepFault(error));
        else if (!means(error, "pruned")) faults.set(question.method, keepFault(error));
      }
    }
    if (!best.complete) this.#holdUpOrGiveUp(block.header.number, faults);
    this.#failedTries.delete(block.header.number);
    return best;
  }

  /** A passing fault is worth waiting out, since only a trace gives a deposit its hash. A lasting one is not. */
  #holdUpOrGiveUp(number: number, faults: ReadonlyMap<string, NodeFault>): void {
    const tries = (this.#failedTries.get(number) ?? 0) + 1;
    this.#failedTries.set(number, tries);
    for (const fault of faults.values()) {
      if (tries < (means(fault, "throttled") ? TRIES_WHEN_THROTTLED : TRIES_PER_BLOCK)) throw fault;
    }
    for (const [method, fault] of faults) {
      const blocks = (this.#blocksGivenUp.get(method) ?? 0) + 1;
      this.#blocksGivenUp.set(method, blocks);
      this.log.warn(
        { block: number, cause: fault.message },
        "no trace: balance checks stand in for this block",
      );
      if (blocks >= BLOCKS_BEFORE_PAUSE) this.#pause(method, FAILING_PAUSE_MS, fault);
    }
  }

  #pause(method: string, durationMs: number, fault: NodeFault): void {
    if (performance.now() >= (this.#pausedUntil.get(method) ?? 0)) {
      this.log.warn({ cause: fault.message }, `not using ${method} for the next ${durationMs / 1000} s`);
    }
    this.#pausedUntil.set(method, performance.now() + durationMs);
  }
}
