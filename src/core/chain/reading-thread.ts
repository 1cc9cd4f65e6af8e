import { parentPort } from "node:worker_threads";
import type { Task } from "./background-reader.js";
import { parseBlockReceipts } from "./receipts.js";
import { parseCallTrace, parseFlatTrace } from "./trace-formats.js";
import { textOf } from "./transport.js";

const READERS = { callTrace: parseCallTrace, flatTrace: parseFlatTrace, receipts: parseBlockReceipts };

export type ReaderName = keyof typeof READERS;

/** Undefined for all but a sound answer. The main thread then reads it again, and says what is wrong with it. */
function read({ bytes, id, reader, block }: Task): unknown {
  try {
    const reply = JSON.parse(textOf(bytes));
    return reply.id === id && !reply.error ? READERS[reader](reply.result, block) : undefined;
  } catch {
    return undefined;
  }
}

parentPort?.on("message", (task: Task) => parentPort?.postMessage(read(task)));
