import type { Summary, Sweep, WebhookState } from "../client/types.js";
import { explainReason } from "../deposits/sweeps/reasons.js";
import { counted, deliveryAnswer, endpointName } from "./format.js";
import { linkTo } from "./route.js";

const STUCK_AFTER_MS = 30 * 60_000;
/** Nothing marks a loss as looked into, so it is shown for this long. */
const LOSS_SHOWN_MS = 7 * 86_400_000;

/** By the words before the colon in a reason of `/readyz`. */
const READINESS_FIXES: Record<string, string> = {
  "recovery needed": "Stop the service and run deposit-proxy recover. No address is handed out until then.",
  "head not advancing": "Check that a worker runs, and that the node at RPC_URL is in sync.",
  "far behind": "The service catches up by itself. If the number does not fall, give it a faster node.",
  "pool changed":
    "After set-pool, restart every process with the new POOL_ADDRESS. Otherwise the database was tampered with.",
  "database unreachable": "Check the database at DATABASE_URL.",
  "database not writable":
    "Make room on the database's disk, or make it writable. The service then goes on by itself.",
  "refused at start": "Correct the setting, and restart.",
  "clock wrong": "Set the clock of each machine that runs the service.",
};
const NODE_FIX = "Check the node at RPC_URL, and the worker's log. deposit-proxy doctor tests the node.";

/** Something that needs a person. */
export interface Concern {
  readonly tone: "warn" | "bad";
  readonly title: string;
  readonly reason?: string;
  readonly detail?: string | null;
  readonly mend: string;
  readonly since?: string;
  readonly link?: string;
}

export interface Evidence {
  readonly summary: Summary;
  readonly oldestPending: readonly Sweep[];
  readonly newestFailed: readonly Sweep[];
  readonly webhooks: readonly WebhookState[];
}

function notReady(problem: string): Concern {
  const [kind = "", ...details] = problem.split(": ");
  return {
    tone: "bad",
    title: kind.charAt(0).toUpperCase() + kind.slice(1),
    reason: details.join(": "),
    mend: READINESS_FIXES[kind] ?? NODE_FIX,
  };
}

function waiting({ count, ...why }: Summary["waiting"][number]): Concern {
  const link = linkTo("sweeps", "", { status: "WAITING" });
  return { ...why, tone: "warn", title: `${counted(count, "sweep")} waiting`, link };
}

function stalled({ count, ...why }: Summary["stalled"][number]): Concern {
  const link = linkTo("sweeps", "", { status: "PENDING" });
  return { ...why, tone: "warn", title: `${counted(count, "sweep")} not being mined`, link };
}

function undecided({ count, ...why }: Summary["surpluses"][number]): Concern {
  const title = `${counted(count, "balance")} above the books, not credited`;
  return { ...why, tone: "warn", title, detail: "The wallet's /surpluses?status=OPEN lists them." };
}

function holds({ heldDeposits, senderListProblem }: Summary): Concern[] {
  const concerns: Concern[] = [];
  if (senderListProblem) {
    const mend = "The last good list stays in force, but a restart would be refused. Fix the file.";
    concerns.push({
      tone: "bad",
      title: "The list of blocked senders is unreadable",
      detail: senderListProblem,
      mend,
    });
  }
  if (heldDeposits > 0) {
    const link = linkTo("deposits", "", { status: "HELD" });
    const mend = "Each stays on its address until it is released.";
    concerns.push({ tone: "warn", title: `${counted(heldDeposits, "deposit")} held`, mend, link });
  }
  return concerns;
}

/** With no reason, as when no worker runs to give one. */
function stuck({ id, reason, confirmations, attempts: [first] }: Sweep): Concern[] {
  if (reason || !first || confirmations > 0) return [];
  if (Date.now() - Date.parse(first.createdAt) < STUCK_AFTER_MS) return [];
  const mend = "Repricing stops at MAX_FEE_GWEI and MAX_FEE_PERCENT. Wait for cheaper gas, or raise them.";
  const title = "A sweep is sent, but not mined";
  return [{ tone: "warn", title, mend, since: first.createdAt, link: linkTo("sweeps", id) }];
}

function lostFundsConcern({ id, reason, createdAt }: Sweep): Concern[] {
  if (reason !== "nothing_left" || Date.now() - Date.parse(createdAt) > LOSS_SHOWN_MS) return [];
  const mend = `${explainReason(reason)} Run deposit-proxy audit. If that transaction was not yours, the key may be stolen.`;
  return [{ tone: "bad", title: "Funds did not reach the pool", reason, mend, link: linkTo("sweeps", id) }];
}

function failing(webhook: WebhookState): Concern[] {
  const { id, lastDelivery, backlog, givenUp } = webhook;
  if (!lastDelivery || lastDelivery.status === "SUCCESS") return [];
  return [
    {
      tone: givenUp > 0 ? "bad" : "warn",
      title: `Webhooks to ${endpointName(id, [webhook])} fail`,
      reason: deliveryAnswer(lastDelivery),
      mend: `${counted(backlog, "event")} queued, ${givenUp} given up. Fix the receiver: queued events are retried automatically, but those given up must be resent.`,
      link: linkTo("webhooks", id),
    },
  ];
}

/** The gravest first. */
export function concernsOf({ summary, oldestPending, newestFailed, webhooks }: Evidence): Concern[] {
  return [
    ...summary.reasons.map(notReady),
    ...newestFailed.flatMap(lostFundsConcern).slice(0, 1),
    ...oldestPending.flatMap(stuck).slice(0, 1),
    ...summary.stalled.filter(({ needsAttention }) => needsAttention).map(stalled),
    ...summary.waiting.filter(({ needsAttention }) => needsAttention).map(waiting),
    ...summary.surpluses.map(undecided),
    ...holds(summary),
    ...webhooks.flatMap(failing),
  ].sort((a, b) => Number(b.tone === "bad") - Number(a.tone === "bad"));
}
