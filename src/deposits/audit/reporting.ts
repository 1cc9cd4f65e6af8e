import type { Difference, Findings } from "../../core/findings.js";
import { sumEntries } from "../ledger/queries.js";
import type { Reading } from "../scan/block-reader.js";
import type { TankEntryRow } from "../tables.js";
import { standInFor, sumTankEntries, tankNetOf } from "../tank/journal.js";
import type { Booked } from "./booked-blocks.js";
import type { Scope } from "./scope.js";

// What `report` rests on, beside the journal.

function describe({ kind, amount, recipient, fee }: TankEntryRow): string {
  return `${kind} of ${amount} to ${recipient} for a fee of ${fee}`;
}

/** The block's time and the gas tank's transactions. A block that has no time yet has none of those either. */
export async function reportingDifferences(
  { db }: Scope,
  { number, time, deposits, tankEntries }: Booked,
  reading: Reading,
): Promise<(Difference & { isMadeUp?: boolean })[]> {
  if (time === undefined) return [];
  const { timestamp } = reading.header;
  const times = [
    { row: `block ${reading.header.number}`, time },
    ...deposits.map(({ id, block_time }) => ({ row: `deposit ${id}`, time: block_time })),
  ];
  const differences: (Difference & { isMadeUp?: boolean })[] = times
    .filter((each) => (each.time ?? timestamp) !== timestamp)
    .map((each) => ({
      row: each.row,
      message: `the books have the time ${each.time}, the chain ${timestamp}`,
    }));
  const onChain = new Map(reading.tankEntries.map((entry) => [entry.id, entry]));
  for (const entry of tankEntries.filter(({ nonce }) => nonce !== null)) {
    const real = onChain.get(entry.id);
    // Without the receipt, neither its fee nor its success is known.
    if (real && (entry.fee === null || real.fee === null || describe(entry) === describe(real))) continue;
    // A receipt was wrong when the service read it, and the tank's balance has shown the rest since.
    const standIn =
      real?.kind === entry.kind && real.recipient === entry.recipient
        ? await standInFor(db, number)
        : undefined;
    const isMadeUp = standIn !== undefined && tankNetOf([standIn]) !== 0n;
    const message = `the books have this ${describe(entry)}, the chain ${real ? `this ${describe(real)}` : "nothing"}`;
    differences.push({ row: `gas tank ${entry.id}`, message, isMadeUp });
  }
  return differences;
}

/** A report starts from these stored sums, so they must be what the audited entries add up to. */
export async function checkCheckpoints({ db, block }: Scope, findings: Findings): Promise<void> {
  const checkpoints = await db
    .selectFrom("checkpoints")
    .selectAll()
    .where("block_number", "<=", block.number)
    .orderBy("block_number")
    .execute();
  const sums = new Map<string, bigint>();
  let after = -1;
  for (const { block_number: last, sums: stored } of checkpoints) {
    for (const [name, amount] of [
      ...(await sumEntries(db, after, last)),
      ...(await sumTankEntries(db, after, last)),
    ])
      sums.set(name, (sums.get(name) ?? 0n) + amount);
    after = last;
    const amounts: Record<string, string> = JSON.parse(stored);
    for (const name of new Set([...sums.keys(), ...Object.keys(amounts)])) {
      const [shown, real] = [amounts[name] ?? "0", String(sums.get(name) ?? 0)];
      const message = `it has ${shown} for ${name}, but the entries add up to ${real}`;
      if (shown !== real) findings.add([{ row: `checkpoint ${last}`, message }]);
    }
  }
}
