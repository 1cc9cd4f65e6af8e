import { type Change, type Job, type Round, wait } from "../../deposits/sweeps/round.js";
import { means, type NodeFault, RpcError } from "../chain/errors.js";
import { keepFault, NODE_CONCURRENCY } from "../chain/node.js";
import { mapLimited } from "../collections.js";

/** A piece of a round. What it has added to `changes` is stored even if the node then fails it. */
export interface Task {
  run(changes: Change[]): Promise<void>;
  onFault(fault: NodeFault, changes: Change[]): void;
}

/** Returns whether the node answered for every task. */
export async function runTasks({ log }: Round, tasks: readonly Task[], changes: Change[]): Promise<boolean> {
  let faults = 0;
  await mapLimited(tasks, NODE_CONCURRENCY, async (task) => {
    if (faults >= NODE_CONCURRENCY) return;
    await task.run(changes).catch((error: unknown) => {
      const fault = keepFault(error);
      if (faults++ === 0) log.warn({ cause: fault.message }, "a sweep is put off until the node answers");
      task.onFault(fault, changes);
    });
  });
  return faults === 0;
}

/** A task that decides about waiting sweeps. Those that a fault leaves undecided get it as their reason. */
export function deciding(round: Round, jobs: readonly Job[], run: Task["run"]): Task {
  return {
    run,
    onFault(fault, changes) {
      const answered = fault instanceof RpcError && !means(fault, "throttled");
      for (const job of jobs.filter(({ id }) => !round.decided.has(id))) {
        // An error that the node has given twice is not worth asking for again within this block.
        const due = round.head.number + Number(answered && job.reason === "node_error");
        changes.push(wait(round, job, "node_error", { fault: fault.message, due }));
      }
    },
  };
}
