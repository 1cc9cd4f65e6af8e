import type { Logger } from "pino";
import type { NodeFault } from "../chain/errors.js";
import { keepFault, NODE_CONCURRENCY } from "../chain/node.js";
import { mapLimited } from "../collections.js";
import type { Change } from "../store/store.js";

/** A piece of a round. What it has added to `changes` is stored even if the node then fails it. */
export interface Task {
  run(changes: Change[]): Promise<void>;
  onFault(fault: NodeFault, changes: Change[]): void;
}

/** Returns whether the node answered for every task. */
export async function runTasks(log: Logger, tasks: readonly Task[], changes: Change[]): Promise<boolean> {
  let faults = 0;
  await mapLimited(tasks, NODE_CONCURRENCY, async (task) => {
    if (faults >= NODE_CONCURRENCY) return;
    await task.run(changes).catch((error: unknown) => {
      const fault = keepFault(error);
      if (faults++ === 0)
        log.warn({ cause: fault.message }, "a transaction is put off until the node answers");
      task.onFault(fault, changes);
    });
  });
  return faults === 0;
}
