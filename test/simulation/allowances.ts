import { type Hex, min, NATIVE, sum } from "../../src/core/primitives.js";
import { linesIn, total } from "./books.js";
import { FEE_TOKEN, PLAIN_TOKEN } from "./cast.js";
import { type Block, branchOf } from "./chain.js";
import type { Case } from "./check-books.js";

// Where two faults hide each other, no answer of the node shows the truth. Each allowance here is 0 unless its
// faults are played, and is a limit that the manual states.

type Instant = Case & { readonly tip: Block };

function entriesOf({ watchdog, holding: { address, asset } }: Case) {
  return watchdog.rows<{ kind: string; inferred: number; block_number: number }>(
    "select kind, inferred, block_number from entries where address = ? and asset = ? order by block_number, inferred desc",
    address,
    asset,
  );
}

const unconfirmedIn = (lines: Case["lines"]) =>
  total(
    lines.filter(({ block }) => !block.confirmed),
    "deposit",
  );

/** An address's first tokens are credited as found, with what they have grown by since they came. */
function growthOfFirstBalance(subject: Case) {
  const [first] = entriesOf(subject);
  if (!first?.inferred || first.kind !== "deposit") return 0n;
  return total(
    subject.lines.filter(({ block }) => block.number <= first.block_number),
    "surplus",
  );
}

export const mayLackState = ({ world: { scenario } }: Case) =>
  scenario.pinning === "ignores blocks" || scenario.blocksOfState < Infinity || scenario.nodeFaults > 0;

/** A token logs more than arrives, and before a balance shows that, a payment without logs makes up for it, on any fork. */
function coveredFees(subject: Case) {
  const { world, holding, lines } = subject;
  if (holding.asset !== FEE_TOKEN || world.scenario.tokenLogsItsFee || !mayLackState(subject)) return 0n;
  const unlogged = linesIn([...world.chain.blocks.values()], holding).filter(({ hash }) =>
    world.withheld.has(hash),
  );
  return min(sum(lines.map(({ withheld }) => withheld)), total(unlogged, "deposit"));
}

/** The payments of coin that reverted, where no receipt says so. */
function revertedUnsaid({ world, holding }: Case, tip: Block) {
  if (holding.asset !== NATIVE) return 0n;
  const lacksStatus = (hash: Hex) =>
    world.scenario.receipts === "before Byzantium" || world.withheld.has(hash);
  const reverted = [...branchOf(tip)]
    .flatMap((block) => block.receipts)
    .filter(
      ({ succeeded, transaction: { to, hash } }) => !succeeded && to === holding.address && lacksStatus(hash),
    );
  return sum(reverted.map(({ transaction }) => transaction.value));
}

/** A reverted payment without a status is credited where a later, unseen one makes up for it. That one is then credited less. */
export const coveredReverts = (subject: Instant) =>
  min(revertedUnsaid(subject, subject.tip), unconfirmedIn(subject.lines));

/** As `coveredReverts`, and then a reorg takes the unseen payment. */
function uncoveredReverts(subject: Case & Partial<Instant>) {
  const { world, holding, tip = world.chain.head } = subject;
  if (!mayLackState(subject)) return 0n;
  const reverted = revertedUnsaid(subject, tip);
  if (reverted === 0n) return 0n;
  const kept = new Set(branchOf(tip));
  const orphans = [...world.chain.blocks.values()].filter((block) => !kept.has(block));
  const unseen = linesIn(orphans, holding).filter(
    ({ source }) => source === "internal" || source === "reward",
  );
  return min(reverted, total(unseen, "deposit"));
}

/** What may be credited for good beyond what was paid. The address did hold it. */
export const undecidable = (subject: Case) =>
  growthOfFirstBalance(subject) + coveredFees(subject) + uncoveredReverts(subject);

/** A receipt is lost or understates a fee, and the books take the rest out of a deposit that they could not verify. */
function takenForFees({ world, holding, lines }: Case) {
  const { receipts, lostReceipts } = world.scenario;
  if (holding.asset !== NATIVE || (receipts !== "price too low" && lostReceipts === 0)) return 0n;
  return total(lines, "fee", "gas");
}

/** A theft and a payment that no log showed are booked as one lack, or as a smaller theft where no status proves it. */
function nettedUnseen(subject: Case) {
  const last =
    subject.world.scenario.receipts === "before Byzantium"
      ? subject.lines.findLast(({ kind }) => kind === "outflow")?.block.number
      : entriesOf(subject).findLast(({ kind, inferred }) => inferred && kind === "outflow")?.block_number;
  const before = subject.lines.filter(({ block }) => last !== undefined && block.number <= last);
  return total(before, "outflow") > 0n ? unconfirmedIn(before) : 0n;
}

/** A theft of tokens that no log showed, in a block that the balance checks have yet to reach. */
function uncheckedThefts({ world, watchdog, holding: { asset }, lines }: Case) {
  const hasOddLogs = asset === PLAIN_TOKEN && world.scenario.tokenTrick === "odd logs";
  const [{ checked_number }] = watchdog.rows<{ checked_number: number }>(
    "select checked_number from progress",
  );
  const unseen = lines.filter(
    ({ source, hash, block }) =>
      source === "token" && block.number > checked_number && (hasOddLogs || world.withheld.has(hash)),
  );
  return total(unseen, "outflow");
}

/** What a sweep may take beyond confirmed deposits. Growth is nobody's deposit, and a theft in its block can hide it. */
export function notKnownUnconfirmed(subject: Instant) {
  return (
    total(subject.lines, "surplus") +
    takenForFees(subject) +
    nettedUnseen(subject) +
    uncheckedThefts(subject) +
    coveredFees(subject) +
    coveredReverts(subject)
  );
}
