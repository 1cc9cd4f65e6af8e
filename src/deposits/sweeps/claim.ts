import { readInstallation } from "../../core/installation/state.js";
import { type Hex, sum } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import { markReleased } from "../credits/holds.js";
import { idsOf } from "../credits/lifecycle.js";
import {
  type Claimable,
  claimableDeposits,
  sweepHasDeposits,
  sweepHasDepositsFrom,
} from "../credits/queries.js";
import { revise } from "../credits/revise.js";
import { tryHold } from "../holds/holds.js";
import { sweptAround } from "../holds/swept-around.js";
import { findEntries, type Holding } from "../ledger/journal.js";
import { finishMoves } from "./follow-ups.js";
import { failSweep, handOver, updateSweep } from "./lifecycle.js";
import { attach, detach, insertSweep, unminedSweeps } from "./rows.js";
import type { SweepRow } from "./tables.js";

/** What one transaction took from one address to the pool. */
export interface Arrival extends Holding {
  readonly hash: Hex;
  readonly amount: bigint;
  /** With the fee, where that came out of the same asset. */
  readonly gross: bigint;
  /** The ids of the deposits that came later in its block. */
  readonly later: ReadonlySet<string>;
}

interface Terms {
  readonly blockNumber: number;
  /** What its sweep's row becomes. */
  readonly mined: Partial<SweepRow>;
  /** The sweep that it was signed for. */
  readonly own: SweepRow | undefined;
  readonly isKey: boolean;
  /** What the address still holds of its deposits. */
  readonly left: bigint;
  /** By how much the arrival may differ from the deposits that it moved. */
  readonly dust: bigint;
}

/** Those in no sweep, and those of the given ones. Those least likely to have moved come first: held ones, then the newest. */
async function candidates(
  db: Db,
  arrival: Arrival,
  blockNumber: number,
  sweeps: readonly SweepRow[],
): Promise<Claimable[]> {
  const deposits = (await claimableDeposits(db, arrival.address, idsOf(sweeps))).filter(
    ({ asset, status, block_number }) =>
      asset === arrival.asset && status !== "FAILED" && block_number <= blockNumber,
  );
  // A deposit that is mined again keeps its `seq`, so only the journal has its place in the block.
  const entries = await findEntries(db, deposits);
  const placeOf = ({ id }: Claimable): number => entries.get(id)?.position ?? 0;
  return deposits.sort(
    (a, b) =>
      (b.held ?? 0) - (a.held ?? 0) ||
      b.block_number - a.block_number ||
      placeOf(b) - placeOf(a) ||
      b.seq - a.seq,
  );
}

/**
 * A flush takes all that came before it. Where order does not tell, the oldest deposits leave first, so
 * what is left belongs to the newest.
 */
function movedBy(arrival: Arrival, unmoved: readonly Claimable[], { left, dust, isKey }: Terms): Claimable[] {
  const later = unmoved.filter(({ id }) => arrival.later.has(id));
  let rest = left - sum(later.map(({ amount }) => BigInt(amount)));
  return unmoved
    .filter(({ id }) => !arrival.later.has(id))
    .filter((deposit) => {
      const amount = BigInt(deposit.amount);
      // A small held one would else pass for dust.
      const isThere = rest > 0n || (deposit.held === 1 && rest + dust >= amount);
      const moved = !isThere || (!isKey && deposit.hash !== arrival.hash);
      if (isThere) rest -= amount;
      return moved;
    });
}

/** Whether the arrival is known to have moved all of a sweep's deposits, without a look at each. */
async function sweptAllDeposits(
  db: Db,
  sweep: SweepRow,
  { blockNumber, isKey, left }: Terms,
): Promise<boolean> {
  if (isKey && left > 0n) return false;
  return !(await sweepHasDepositsFrom(db, sweep.id, blockNumber)) && (await sweepHasDeposits(db, sweep.id));
}

/** Hands the deposits that an arrival moved to its sweep, and ends the sweeps that were counting on them. */
export async function claim(db: Db, arrival: Arrival, terms: Terms): Promise<void> {
  const { blockNumber, mined, own } = terms;
  await finishMoves(db, arrival.address);
  const others = await unminedSweeps(db, arrival);
  const emptied = new Set<SweepRow>();
  for (const other of others) if (await sweptAllDeposits(db, other, terms)) emptied.add(other);
  const inDoubt = others.filter((other) => !emptied.has(other));
  const unmoved = await candidates(db, arrival, blockNumber, inDoubt);
  // Only a recovery meets our own sweeps without knowing what was held at the time.
  const isForgotten = !own && mined.nonce !== null && (await readInstallation(db)).hold === "recovering";
  const earlier = unmoved.filter(({ id }) => !arrival.later.has(id)).reverse();
  const around =
    isForgotten && terms.isKey && terms.left > 0n
      ? sweptAround(earlier, arrival.gross, terms.dust)
      : undefined;
  const moved = around?.moved ?? movedBy(arrival, unmoved, terms);

  const interrupted: SweepRow[] = [];
  for (const other of inDoubt) {
    const taken = moved.filter((deposit) => deposit.sweep_id === other.id);
    if (taken.length === 0) continue;
    await detach(db, other, taken);
    if (!(await sweepHasDeposits(db, other.id))) emptied.add(other);
    else if (other.status === "PENDING") interrupted.push(other);
  }
  const sweep =
    own ?? [...emptied].find(({ status }) => status === "WAITING") ?? (await insertSweep(db, arrival));
  if (!own) await updateSweep(db, sweep, { ...mined, gross: arrival.gross.toString() });
  await attach(db, sweep, moved);
  if (isForgotten) await markReleased(db, idsOf(moved.filter(({ held }) => held)));
  await revise(db, idsOf(moved));
  for (const other of emptied) if (other !== sweep) await handOver(db, other, sweep);
  for (const other of interrupted) await failSweep(db, other, "superseded");
  for (const { id } of around?.passedOver ?? []) await tryHold(db, id, "recovered");
}
