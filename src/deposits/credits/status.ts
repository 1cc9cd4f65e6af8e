import { checksummed } from "../../core/eip55.js";
import { Refusal } from "../../core/errors.js";
import { confirmationsAt, readProgress } from "../../core/installation/state.js";
import { type Address, type Asset, type Hex, NATIVE } from "../../core/primitives.js";
import { lastSentHash } from "../../core/sender/history.js";
import { batched } from "../../core/store/batched.js";
import type { Db } from "../../core/store/schema.js";
import { coinBalancesAfter } from "../addresses/queries.js";
import { lastEntryBlock } from "../ledger/queries.js";
import { latestSignedSweeps } from "../sweeps/queries.js";
import type { SweepRow } from "../sweeps/tables.js";

export interface TransactionStatus {
  readonly outHash: Hex | "";
  readonly incConfirmations: number;
  readonly outConfirmations: number;
}

export interface AddressStatus {
  readonly confirmations: number;
  readonly transaction: Hex | "";
}

export interface FundedAddress {
  readonly address: Address;
  /** In wei. */
  readonly balance: string;
  readonly confirmations: number;
}

const ADDRESSES_PER_READ = 1_000;

/** A sweep is stored before it is sent, and a wallet should not be given a hash that no node has seen. */
async function sentHash(
  db: Db,
  sweep: Pick<SweepRow, "hash" | "block_number" | "transaction_id">,
): Promise<Hex | ""> {
  if (!sweep.hash || sweep.block_number !== null) return sweep.hash ?? "";
  return (await lastSentHash(db, sweep.transaction_id)) ?? "";
}

const depositsIn = batched(
  (db, hashes: Hex[]) =>
    db
      .selectFrom("deposits")
      .leftJoin("sweeps", "sweeps.id", "deposits.sweep_id")
      .select((eb) => [
        "deposits.hash as deposit_hash",
        "deposits.address",
        "deposits.asset",
        "deposits.status",
        "deposits.block_number as deposit_block",
        "sweeps.status as sweep_status",
        "sweeps.hash",
        "sweeps.block_number",
        "sweeps.transaction_id",
        eb.selectFrom("progress").select("scanned_number").$asScalar().$notNull().as("scanned"),
      ])
      .where("deposits.hash", "in", hashes)
      .$narrowType<{ deposit_hash: Hex }>()
      .execute(),
  (row) => row.deposit_hash,
);

export async function transactionStatus(
  db: Db,
  hash: Hex,
  pick: { address?: Address | undefined; asset?: Asset | undefined },
): Promise<TransactionStatus> {
  const rows = await depositsIn(db, hash);
  const matching = rows.filter(
    ({ status, address, asset }) =>
      status !== "FAILED" && address === (pick.address ?? address) && asset === (pick.asset ?? asset),
  );
  const [deposit] = matching;
  if (!deposit) return { outHash: "", incConfirmations: 0, outConfirmations: 0 };
  if (matching.some(({ address, asset }) => address !== deposit.address || asset !== deposit.asset)) {
    throw new Refusal(
      409,
      "ambiguous_transaction",
      "This transaction pays several addresses or assets. Pick one with ?address= or ?asset=.",
    );
  }
  return {
    outHash: deposit.sweep_status === "FAILED" ? "" : await sentHash(db, deposit),
    incConfirmations: confirmationsAt(deposit.scanned, deposit.deposit_block),
    outConfirmations: confirmationsAt(deposit.scanned, deposit.block_number),
  };
}

/** Confirmations since the address's native balance last changed. */
async function restingFor(db: Db, address: Address): Promise<number> {
  const changed = await lastEntryBlock(db, { address, asset: NATIVE });
  return confirmationsAt((await readProgress(db)).scanned_number, changed);
}

/** The caller has made sure that the address is ours. */
export async function addressStatus(db: Db, address: Address): Promise<AddressStatus> {
  const latest = await latestSignedSweeps(db, address, 2);
  let transaction: Hex | "" = "";
  // The newest may not have been sent yet.
  for (const sweep of latest) transaction ||= await sentHash(db, sweep);
  return { confirmations: await restingFor(db, address), transaction };
}

/** Every address with at least this much coin and this many confirmations, oldest first, in flat memory. */
export async function* fundedAddresses(
  db: Db,
  least: { balance: bigint; confirmations: number },
): AsyncGenerator<FundedAddress> {
  for (let after = 0; ; ) {
    const rows = await coinBalancesAfter(db, after, ADDRESSES_PER_READ);
    for (const { seq, address, amount } of rows) {
      after = seq;
      if (BigInt(amount ?? 0) < least.balance) continue;
      const confirmations = amount === null ? 0 : await restingFor(db, address);
      if (confirmations >= least.confirmations)
        yield { address: checksummed(address), balance: amount ?? "0", confirmations };
    }
    if (rows.length < ADDRESSES_PER_READ) return;
  }
}
