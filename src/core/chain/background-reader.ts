import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import type { BlockOutline } from "./blocks.js";
import type { ReaderName } from "./reading-thread.js";

// Traces and receipts are most of a block's bytes, and little of them is kept. During a catch-up a second thread
// reads them, with the same functions, so that this one is free for the books and for HTTP.

export interface Reading {
  readonly reader: ReaderName;
  readonly block: BlockOutline;
}

export interface Task extends Reading {
  readonly bytes: Uint8Array<ArrayBuffer>;
  /** Of the JSON-RPC call. */
  readonly id: number;
}

/** What the question's own `read` would have returned. */
export class AlreadyRead {
  constructor(readonly answer: unknown) {}
}

/** At the head of a chain there are two with each block, and a thread would only take memory. */
const ANSWERS_A_SECOND_TO_START = 8;
const IDLE_MS = 5_000;

interface Thread {
  readonly worker: Worker;
  readonly idle: NodeJS.Timeout;
  /** In the order asked, which is the order of the answers. */
  readonly waiting: ((answer: unknown) => void)[];
}

let thread: Thread | undefined;
let isUsable = availableParallelism() > 1;
let recent = { since: 0, count: 0 };

function start(): Thread {
  const worker = new Worker(new URL("./reading-thread.js", import.meta.url), {
    // It needs no setting, and so gets no key.
    env: {},
    resourceLimits: { maxYoungGenerationSizeMb: 12 },
  });
  const waiting: Thread["waiting"] = [];
  function end(): void {
    if (thread?.worker === worker) thread = undefined;
    for (const settle of waiting.splice(0)) settle(undefined);
    void worker.terminate();
  }
  worker.on("message", (answer) => {
    waiting.shift()?.(answer);
    if (waiting.length === 0) worker.unref();
  });
  worker.on("error", () => {
    isUsable = false;
    end();
  });
  return { worker, waiting, idle: setTimeout(end, IDLE_MS).unref() };
}

function isBusy(): boolean {
  const now = performance.now();
  if (now - recent.since > 1_000) recent = { since: now, count: 0 };
  return ++recent.count >= ANSWERS_A_SECOND_TO_START;
}

/** Undefined where the caller has to read it itself. */
export async function readInBackground(
  parts: readonly Uint8Array[],
  id: number,
  { reader, block }: Reading,
): Promise<AlreadyRead | undefined> {
  if (!thread && isUsable && isBusy()) thread = start();
  if (!thread) return undefined;
  const { worker, waiting, idle } = thread;
  const bytes = Buffer.concat(parts) as Buffer<ArrayBuffer>;
  const transactions = block.transactions.map(({ hash, from, to, gasPrice }) => ({
    hash,
    from,
    to,
    gasPrice,
  }));
  const task: Task = { bytes, id, reader, block: { header: block.header, transactions } };
  worker.postMessage(task, [bytes.buffer]);
  worker.ref();
  idle.refresh();
  const answer = await new Promise((settle) => waiting.push(settle));
  return answer === undefined ? undefined : new AlreadyRead(answer);
}
