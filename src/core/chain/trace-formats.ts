import type { Address, Hex } from "../primitives.js";
import { asAddress, asAmount, asFields, asHash, asList, type Fields, optional } from "./answers.js";
import { type BlockOutline, isStateSync } from "./blocks.js";
import { BadAnswer } from "./errors.js";

/** Coin that a contract sent. A transaction's own value is not one. */
export interface InternalTransfer {
  readonly hash: Hex;
  readonly from: Address;
  readonly to: Address;
  readonly amount: bigint;
}

export interface Trace {
  /** In the order of execution. */
  readonly transfers: readonly InternalTransfer[];
  /** If not, value may have moved that `transfers` does not show. */
  readonly complete: boolean;
}

/** DELEGATECALL and CALLCODE show a value too, but it goes nowhere. */
const MOVING_FRAMES = new Set(["CALL", "CREATE", "CREATE2", "SELFDESTRUCT"]);

class TraceBuilder {
  readonly #transfers: InternalTransfer[] = [];
  readonly #untraced: Set<Hex>;
  #hasGaps = false;

  constructor(private readonly block: BlockOutline) {
    this.#untraced = new Set(block.transactions.map((transaction) => transaction.hash));
  }

  markTraced(hash: Hex): void {
    if (!this.#untraced.delete(hash)) throw new BadAnswer("the trace is of another block");
  }

  add(hash: Hex, type: string, from: unknown, to: unknown, value: unknown): void {
    if (!MOVING_FRAMES.has(type)) return;
    const amount = optional(value, asAmount);
    // Old geth says of a self-destruct neither where the balance went nor how much it was.
    if (type === "SELFDESTRUCT" && amount === undefined) this.#hasGaps = true;
    if (!amount) return;
    if (from && to) this.#transfers.push({ hash, from: asAddress(from), to: asAddress(to), amount });
    else this.#hasGaps = true;
  }

  finish(): Trace {
    const lacksOne = this.block.transactions.some(
      (each) => this.#untraced.has(each.hash) && !isStateSync(each),
    );
    return { transfers: this.#transfers, complete: !this.#hasGaps && !lacksOne };
  }
}

function entriesOf(answer: unknown, block: BlockOutline): Fields[] {
  const entries = asList(answer, "trace").map((entry) => asFields(entry, "trace"));
  if (entries.length === 0 && !block.transactions.every(isStateSync))
    throw new BadAnswer("the trace is empty");
  return entries;
}

/** Old geth names no transaction, so the root frame has to look like the one at its position. */
function hashByPosition(root: Fields, transaction: BlockOutline["transactions"][number] | undefined): Hex {
  const matches =
    transaction &&
    optional(root.from, asAddress) === transaction.from &&
    (!transaction.to || optional(root.to, asAddress) === transaction.to);
  if (!matches) throw new BadAnswer("the trace is of another block");
  return transaction.hash;
}

/** Reads `debug_traceBlockByHash` with `callTracer`. */
export function parseCallTrace(answer: unknown, block: BlockOutline): Trace {
  const trace = new TraceBuilder(block);
  for (const [position, entry] of entriesOf(answer, block).entries()) {
    // One transaction's trace may time out alone.
    if (!entry.result) continue;
    const root = asFields(entry.result, "frame");
    const hash = optional(entry.txHash, asHash) ?? hashByPosition(root, block.transactions[position]);
    trace.markTraced(hash);
    const stack = [root];
    for (let frame = stack.pop(); frame; frame = stack.pop()) {
      // Only the failing frame is marked: its children look fine, but were undone with it.
      if (frame.error) continue;
      if (frame !== root)
        trace.add(hash, String(frame.type).toUpperCase(), frame.from, frame.to, frame.value);
      for (const call of asList(frame.calls ?? [], "calls").toReversed()) stack.push(asFields(call, "frame"));
    }
  }
  return trace.finish();
}

/** Reads `trace_block`, whose entries come parents first. */
export function parseFlatTrace(answer: unknown, block: BlockOutline): Trace {
  const trace = new TraceBuilder(block);
  let failedPath: string | undefined;
  for (const entry of entriesOf(answer, block)) {
    if (entry.blockHash && asHash(entry.blockHash) !== block.header.hash) {
      throw new BadAnswer("the trace is of another block");
    }
    // Rewards belong to no transaction; balance checks find them.
    if (!entry.transactionHash) continue;
    const hash = asHash(entry.transactionHash);
    const steps = asList(entry.traceAddress, "trace address");
    if (steps.length === 0) trace.markTraced(hash);
    const path = `${[hash, ...steps].join("/")}/`;
    if (failedPath && path.startsWith(failedPath)) continue;
    if (entry.error) failedPath = path;
    if (entry.error || steps.length === 0) continue;
    const action = asFields(entry.action, "action");
    if (entry.type === "suicide" || entry.type === "selfdestruct") {
      trace.add(hash, "SELFDESTRUCT", action.address, action.refundAddress, action.balance);
    } else if (entry.type === "create") {
      trace.add(hash, "CREATE", action.from, asFields(entry.result ?? {}, "result").address, action.value);
    } else {
      trace.add(hash, String(action.callType).toUpperCase(), action.from, action.to, action.value);
    }
  }
  return trace.finish();
}
