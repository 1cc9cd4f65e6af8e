import { on } from "node:events";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { rowWriter, type Wallet } from "./derive-rows.js";
import type { IndexRange } from "./index-set.js";
import type { OnRows } from "./rows.js";

const BATCH_ROWS = 500;
/** A thread takes about as long to start as a thousand rows take to derive. */
const MIN_ROWS_PER_THREAD = 5000;
const MAX_THREADS = 8;
/** Enough that no thread idles, and few enough that a slow reader holds them all back. */
const BATCHES_AHEAD = 4;

function* batchesOf({ from, to }: IndexRange): Generator<IndexRange> {
  for (let start = from; start <= to; start += BATCH_ROWS) {
    yield { from: start, to: Math.min(start + BATCH_ROWS - 1, to) };
  }
}

async function* inThisThread(wallet: Wallet, batches: Iterable<IndexRange>): AsyncGenerator<string> {
  const rowsOf = await rowWriter(wallet);
  for (const batch of batches) yield rowsOf(batch);
}

/** Each thread answers in the order asked, so taking answers in that order keeps the rows in theirs. */
async function* inThreads(
  wallet: Wallet,
  batches: Iterator<IndexRange>,
  count: number,
): AsyncGenerator<string> {
  const threads = Array.from({ length: count }, () => {
    const worker = new Worker(new URL("./derive-thread.js", import.meta.url), { workerData: wallet });
    return { worker, answers: on(worker, "message") };
  });
  const asked: typeof threads = [];

  function ask(thread: (typeof threads)[number]): void {
    const batch = batches.next();
    if (batch.done) return;
    thread.worker.postMessage(batch.value);
    asked.push(thread);
  }

  try {
    for (let round = 0; round < BATCHES_AHEAD; round++) threads.forEach(ask);
    for (let thread = asked.shift(); thread; thread = asked.shift()) {
      const [rows] = (await thread.answers.next()).value;
      ask(thread);
      yield rows;
    }
  } finally {
    await Promise.all(threads.map(({ worker }) => worker.terminate()));
  }
}

/** Yields a CSV file of paths and addresses, piece by piece. */
export async function* deriveCsv(
  wallet: Wallet,
  range: IndexRange,
  onProgress: OnRows,
): AsyncGenerator<string> {
  const total = range.to - range.from + 1;
  const threads = Math.min(availableParallelism(), MAX_THREADS, Math.floor(total / MIN_ROWS_PER_THREAD));
  const batches = batchesOf(range);
  let done = 0;
  yield "path,address\n";
  for await (const rows of threads > 1
    ? inThreads(wallet, batches, threads)
    : inThisThread(wallet, batches)) {
    yield rows;
    done += BATCH_ROWS;
    onProgress(done, total);
  }
}
