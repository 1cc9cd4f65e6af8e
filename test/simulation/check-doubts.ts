import { NATIVE, sum } from "../../src/core/primitives.js";
import { PASSING_REASONS } from "../../src/deposits/sweeps/reasons.js";
import type { SweepRow } from "../../src/deposits/sweeps/tables.js";
import type { BalanceRow, DepositRow, EntryRow, SurplusRow } from "../../src/deposits/tables.js";
import { mayLackState, undecidable } from "./allowances.js";
import { total } from "./books.js";
import { nameOf, PLAIN_TOKEN, realAsset } from "./cast.js";
import { type Case, rowsOf } from "./check-books.js";
import type { Consumer } from "./consumer.js";
import { listedTokens } from "./scenario.js";
import type { Watchdog } from "./watchdog.js";

/** A flush took a payment that no trace showed, and without that block's state nothing proves the flush. */
function awaitsPerson(subject: Case) {
  return (
    mayLackState(subject) &&
    subject.world.scenario.traces === "none" &&
    rowsOf<SurplusRow>(subject, "surpluses").some(({ reason }) => reason === "sweep_in_doubt") &&
    rowsOf<EntryRow>(subject, "entries").some(({ guessed }) => guessed)
  );
}

/** Where the node or the token keeps back what exact books would need. */
export function isObscured(subject: Case) {
  const { tokenTrick, lostReceipts, lateLogs, receipts } = subject.world.scenario;
  if (subject.holding.asset === PLAIN_TOKEN && tokenTrick !== "none") return true;
  return lostReceipts + lateLogs > 0 || receipts !== "sound" || awaitsPerson(subject);
}

/** What must hold even then: no more is credited than was paid, the books end at the chain's balance, and nothing lies about unexplained. */
export function checkObscured(subject: Case, consumer: Consumer) {
  const { world, watchdog, holding, lines } = subject;
  const name = nameOf(holding);
  const excess = consumer.credited(holding) - total(lines, "deposit");
  watchdog.require(
    excess <= undecidable(subject),
    `no more than was paid: ${name} is credited ${excess} too much`,
  );
  if (excess < 0n) world.story.count("credited less than was paid");

  const balance = world.chain.head.state.balance(holding.address, holding.asset);
  const names = [NATIVE, ...listedTokens(world.scenario)] as const;
  const views = names
    .filter((asset) => realAsset(asset) === holding.asset)
    .map((asset) => ({ ...subject, holding: { ...holding, asset } }));
  for (const view of views) {
    const booked = BigInt(rowsOf<BalanceRow>(view, "balances")[0]?.amount ?? 0);
    watchdog.require(
      booked === balance,
      `books: ${nameOf(view.holding)} has balance ${booked}, not ${balance}`,
    );
    const pending = rowsOf<DepositRow>(view, "deposits").find(({ status }) => status === "PENDING");
    watchdog.require(!pending, `a reason: deposit ${pending?.id} at ${name} is still pending`);
  }
  const open = views
    .flatMap((view) => rowsOf<SurplusRow>(view, "surpluses"))
    .filter(({ status }) => status === "OPEN");
  for (const { reason } of open) world.story.count(`surplus: ${reason}`);
  if (holding.asset === NATIVE) return;
  const waits = views.some((view) =>
    rowsOf<SweepRow>(view, "sweeps").some(({ status }) => status === "WAITING"),
  );
  // What was credited too much is missing from the surplus that covered it.
  const unexplained = balance - sum(open.map(({ amount }) => BigInt(amount))) - undecidable(subject);
  watchdog.require(waits || unexplained <= 0n, `a reason: ${unexplained} lies at ${name} without one`);
}

/** After a calm spell: a sweep that has not moved says why, and not with a step that would have passed by now. */
export function checkReasons(watchdog: Watchdog) {
  const unmoved = watchdog.rows<SweepRow>(
    "select * from sweeps where status in ('WAITING', 'PENDING') and block_number is null",
  );
  const isTelling = ({ reason }: SweepRow) => reason !== null && !PASSING_REASONS.includes(reason);
  for (const sweep of unmoved) {
    const { id, address, reason, status, detail } = sweep;
    const isBehind =
      reason === "address_busy" &&
      unmoved.some((other) => other.address === address && other.status === "PENDING");
    watchdog.require(isTelling(sweep) || isBehind, `a reason: ${status} sweep ${id} has only ${reason}`);
    watchdog.require(reason !== "refused" || detail, `a reason: sweep ${id} lacks the node's refusal`);
  }
  return unmoved;
}
