import type { Header } from "../../core/chain/blocks.js";
import { groupBy } from "../../core/collections.js";
import type { SenderParts } from "../../core/sender/sender.js";
import type { Stall } from "../../core/sender/stalls.js";
import { runTasks } from "../../core/sender/tasks.js";
import type { Change } from "../../core/store/store.js";
import type { SweeperAccess } from "../sweeps/round.js";
import { followTask } from "./follow.js";
import { openSalvages, type SalvageJob, updateSalvage } from "./rows.js";
import { type SalvageRound, startTask } from "./start.js";

/** Each takes several calls, and deposits come first. */
const STARTS_PER_STEP = 4;

function showing(job: SalvageJob, stall: Stall | undefined): Change[] {
  const { reason = null, detail = null } = stall ?? {};
  return reason === job.reason && detail === job.detail
    ? []
    : [(db) => updateSalvage(db, job, { reason, detail })];
}

/** `head` must be the scanned block. */
export async function runSalvages(
  parts: SenderParts,
  head: Header,
  sweeper: SweeperAccess<SalvageRound>,
): Promise<void> {
  const open = await openSalvages(parts.db);
  if (open.length === 0) return;
  const pending = open.filter(({ status }) => status === "PENDING");
  const changes: Change[] = [];
  const stalls = await sweeper.readStalls();
  // One with faults is mined, and shows why it is not judged yet.
  for (const job of pending.filter(({ outcome, faults }) => outcome === null && faults === 0))
    changes.push(...showing(job, stalls.get(job.transaction_id ?? 0)));
  await runTasks(
    parts.log,
    pending.map((job) => followTask(parts, job, head.number)),
    changes,
  );

  const due = open
    .filter(({ status, due_block }) => status === "WAITING" && due_block <= head.number)
    .sort((a, b) => a.due_block - b.due_block || a.seq - b.seq);
  const { openRound } = sweeper;
  if (typeof openRound === "string")
    return sweeper.store([
      ...changes,
      ...due.flatMap((job) => showing(job, { reason: openRound, detail: null })),
    ]);
  await sweeper.store(changes);
  const starting = [...groupBy(due, ({ address }) => address).values()]
    .slice(0, STARTS_PER_STEP)
    .map(([job]) => job);
  if (starting.length === 0) return;
  const round = await openRound(starting.map(({ address }) => address));
  const decisions: Change[] = [];
  // In turn, so that two of them do not both deploy what they need.
  for (const job of starting) await runTasks(parts.log, [startTask(round, job)], decisions);
  await sweeper.store(decisions, round);
  await sweeper.send();
}
