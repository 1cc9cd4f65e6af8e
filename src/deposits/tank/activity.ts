import { asCount } from "../../core/chain/answers.js";
import { type Address, NATIVE, sum } from "../../core/primitives.js";
import { feeOf } from "../ledger/fees.js";
import type { Entry } from "../ledger/journal.js";
import type { BlockFacts } from "../ledger/movements.js";
import type { TankEntryRow } from "../tables.js";

/** What a block shows of the gas tank: each of its transactions, and one entry for all that it received. */
export function tankEntriesIn(
  { block, transfers, receipts, ours }: Pick<BlockFacts, "block" | "transfers" | "receipts" | "ours">,
  tank: Address,
  proved: readonly Entry[] = [],
): TankEntryRow[] {
  const { number, baseFee } = block.header;
  // A receipt may be wrong to say that a top-up failed.
  const arrived = new Set(proved.filter(({ kind }) => kind === "top_up").map(({ hash }) => hash));
  const seen = { block_number: number, inferred: 0 } as const;
  const entries = block.transactions
    .filter(({ from }) => from === tank)
    .map((transaction): TankEntryRow => {
      const { hash, to, value } = transaction;
      const receipt = receipts.get(hash);
      return {
        id: hash,
        ...seen,
        kind: to && value > 0n && ours.get(to) === "key" ? "top_up" : "sent",
        nonce: asCount(transaction.nonce),
        recipient: to ?? null,
        amount: receipt?.succeeded === false && !arrived.has(hash) ? "0" : value.toString(),
        fee: receipt ? feeOf(transaction, receipt, baseFee).least.toString() : null,
      };
    });
  const received = sum(
    transfers
      .filter(({ to, asset }) => to === tank && asset === NATIVE)
      .filter(({ hash }) => !hash || receipts.get(hash)?.succeeded !== false)
      .map(({ amount }) => amount),
  );
  if (received === 0n) return entries;
  const funding = { kind: "received", nonce: null, recipient: null, fee: "0" } as const;
  return [...entries, { id: `received-${number}`, ...seen, ...funding, amount: received.toString() }];
}
