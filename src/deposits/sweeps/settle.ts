import { groupBy } from "../../core/collections.js";
import { max, NATIVE, sum } from "../../core/primitives.js";
import { type Authorized, appliedAmong } from "../../core/sender/delegations.js";
import { findAttempt, mostCostOf, recordUsedNonces } from "../../core/sender/transactions.js";
import type { Db } from "../../core/store/schema.js";
import { matchAddresses } from "../addresses/lookup.js";
import { idsOf } from "../credits/lifecycle.js";
import {
  type Entry,
  entriesIn,
  type Holding,
  holdingKey,
  readBalances,
  readBalancesAt,
} from "../ledger/journal.js";
import type { Sent } from "../ledger/movements.js";
import { type Arrival, claim } from "./claim.js";
import { failSweep, unforceTokenSweeps, updateSweep } from "./lifecycle.js";
import { setSweeps, sweepsOf, unminedSweeps, unplannedSweeps } from "./rows.js";
import type { SweepRow } from "./tables.js";

/** After a revert, the wait before the next try doubles, up to this. */
const MAX_BACK_OFF_BLOCKS = 256;

/** How many fees' worth a native sweep that we have no record of may have left behind as dust. */
const DUST_IN_FEES = 10n;

function arrivalsIn(entries: readonly Entry[]): (Omit<Arrival, "later"> & { position: number })[] {
  const groups = groupBy(entries, (entry) => entry.hash + holdingKey(entry));
  return [...groups.values()].flatMap((group) => {
    const { address, asset, hash, position = 0 } = group[0];
    const total = (kind: Entry["kind"]): bigint =>
      sum(group.filter((entry) => entry.kind === kind).map((entry) => entry.amount));
    const amount = total("swept");
    if (!hash || amount === 0n) return [];
    return [{ address, asset, hash, amount, gross: amount + total("fee"), position }];
  });
}

/**
 * Brings sweeps in line with a block whose entries, deposits included, have been posted. The chain decides: whatever reached
 * the pool is a sweep, whether we sent it, had given it up, or a stranger flushed it.
 */
export async function settleSweeps(
  db: Db,
  blockNumber: number,
  entries: readonly Entry[],
  sent: readonly Sent[],
  authorizations: readonly Authorized[],
): Promise<void> {
  const robbed = entries.filter(({ kind, asset }) => kind === "outflow" && asset === NATIVE);
  await unforceTokenSweeps(
    db,
    robbed.map(({ address }) => address),
  );
  const applied = await appliedAmong(db, blockNumber, authorizations, sent);
  const outcomes = await recordUsedNonces<Sent>(db, blockNumber, [
    ...sent,
    ...applied.map((each) => ({ ...each, feeWei: 0n })),
  ]);
  const arrivals = arrivalsIn(entries);
  if (outcomes.length + arrivals.length === 0) return;
  const sentByHash = new Map(sent.map((transaction) => [transaction.hash, transaction]));
  const minedIds = new Map(
    outcomes.filter(({ mined }) => mined).map((outcome) => [outcome.used.hash, outcome.transactionId]),
  );
  const sharers = groupBy(arrivals, (arrival) => arrival.hash);
  const kinds = await matchAddresses(
    db,
    arrivals.map((arrival) => arrival.address),
  );

  for (const group of groupBy(arrivals, holdingKey).values()) {
    for (const [position, arrival] of group.entries()) {
      const transaction = sentByHash.get(arrival.hash);
      const mined = {
        status: "PENDING",
        reason: null,
        hash: arrival.hash,
        nonce: transaction?.nonce ?? null,
        amount: arrival.amount.toString(),
        fee: ((transaction?.feeWei ?? 0n) / BigInt(sharers.get(arrival.hash)?.length ?? 1)).toString(),
        block_number: blockNumber,
      } as const;
      const unmined = await unminedSweeps(db, arrival);
      const own = unmined.find((sweep) => sweep.transaction_id === minedIds.get(arrival.hash));
      const isKey = kinds.get(arrival.address) === "key";
      if (own) await updateSweep(db, own, mined);
      // A key address's sweep moves what it was signed for. A flush moves all that is there.
      if (own && isKey) continue;
      const movedLater = sum(group.slice(position + 1).map(({ gross }) => gross));
      const { left, dust } = await leftAfter(db, arrival, blockNumber, isKey ? transaction : undefined);
      // From the journal: of a block that is read again, `entries` has only what was missed.
      const booked = await entriesIn(db, arrival, blockNumber);
      const later = new Set(idsOf(booked.filter((entry) => (entry.position ?? 0) > arrival.position)));
      await claim(
        db,
        { ...arrival, later },
        { blockNumber, mined, own, isKey, left: left + movedLater, dust },
      );
    }
  }

  for (const { transactionId, used, mined } of outcomes) {
    const carried = await sweepsOf(db, [transactionId]);
    for (const sweep of carried.filter(
      ({ status, block_number }) => status === "PENDING" && block_number === null,
    )) {
      if (mined) await failReverted(db, sweep, used, used.feeWei / BigInt(carried.length), blockNumber);
      else await failSweep(db, sweep, "superseded");
    }
  }
}

async function failReverted(
  db: Db,
  sweep: SweepRow,
  { hash }: Sent,
  feeWei: bigint,
  blockNumber: number,
): Promise<void> {
  const failures = sweep.failures + 1;
  await setSweeps(db, [sweep.id], { hash, fee: feeWei.toString() });
  // Not forced any more: whoever asked for one try did not ask for fees without end.
  await failSweep(db, sweep, "reverted", {
    reason: "backing_off",
    forced: 0,
    failures,
    burned: (BigInt(sweep.burned) + feeWei).toString(),
    due_block: blockNumber + Math.min(2 ** failures, MAX_BACK_OFF_BLOCKS),
  });
}

/** What the address still holds of its deposits after the block: no gas from the tank, and no dust. */
async function leftAfter(
  db: Db,
  arrival: Omit<Arrival, "later">,
  blockNumber: number,
  byKey: Sent | undefined,
): Promise<{ left: bigint; dust: bigint }> {
  const { amount } = (await readBalancesAt(db, [arrival.address], blockNumber))(arrival);
  if (arrival.asset !== NATIVE || !byKey) return { left: amount, dust: 0n };
  const { reserved } = (await readBalances(db, [arrival.address]))(arrival);
  const attempt = await findAttempt(db, arrival.hash);
  const dust = attempt ? mostCostOf(attempt) - arrival.gross : byKey.feeWei * DUST_IN_FEES;
  return { left: amount - max(0n, reserved) - dust, dust };
}

/**
 * For a token whose deposits have turned out smaller than logged. A sweep that we did not plan was given its
 * deposits by what it seemed to leave behind, and may have left nothing.
 */
export async function claimAgain(db: Db, holding: Holding): Promise<void> {
  const sweep = (await unplannedSweeps(db, holding)).at(-1);
  if (!sweep?.hash || sweep.block_number === null) return;
  const { hash, block_number: blockNumber } = sweep;
  if ((await readBalancesAt(db, [holding.address], blockNumber))(holding).amount > 0n) return;
  const arrival = {
    ...holding,
    hash,
    amount: BigInt(sweep.amount),
    gross: BigInt(sweep.gross),
    later: new Set<string>(),
  };
  await claim(db, arrival, { blockNumber, mined: {}, own: sweep, isKey: true, left: 0n, dust: 0n });
}
