import type { Logger } from "pino";
import type { Header } from "../../core/chain/blocks.js";
import type { Usage } from "../../core/chain/gas.js";
import type { Node } from "../../core/chain/node.js";
import type { Market } from "../../core/chain/prices.js";
import type { Call } from "../../core/chain/state.js";
import { groupBy } from "../../core/collections.js";
import type { Keyring } from "../../core/keys/keyring.js";
import type { Address, Asset } from "../../core/primitives.js";
import { mostFeeOf, type Sender, type Signed, storeAttempt } from "../../core/sender/sender.js";
import type { OpenTransaction } from "../../core/sender/transactions.js";
import type { Db } from "../../core/store/schema.js";
import { undecidedAt } from "../credits/surpluses.js";
import { totalOf } from "../ledger/inferred.js";
import { type Holding, holdingKey, readBalances } from "../ledger/journal.js";
import type { AddressRow } from "../tables.js";
import { updateSweep } from "./lifecycle.js";
import { type Funds, fundsOf, type Limits } from "./policy.js";
import type { WaitingReason } from "./reasons.js";
import type { SweepRow } from "./tables.js";

/** A decision, to be stored. Decisions are made outside the transaction, since they ask the node. */
export type Change = (db: Db) => Promise<unknown>;

/** A sweep with what is needed of its address. */
export type Job = SweepRow & Pick<AddressRow, "hd_index" | "kind" | "pool">;

/** What one round of decisions shares. It is all as of `head`, the scanned block. */
export interface Round {
  readonly db: Db;
  readonly node: Node;
  readonly keyring: Keyring;
  readonly sender: Sender;
  readonly log: Logger;
  readonly limits: Limits;
  readonly head: Header;
  readonly pool: Address;
  /** For the native coin and each listed token. */
  readonly minimums: ReadonlyMap<Asset, bigint>;
  readonly open: readonly OpenTransaction[];
  /** Why the gas tank's transactions are not being mined, if they are not. */
  readonly tankStall: string | undefined;
  /** The ids of the sweeps about which there is a decision so far. */
  readonly decided: Set<string>;
  /** Undefined where the call would revert, or would not fit in a transaction together with `spareGas`. */
  estimate(request: Call, spareGas?: bigint): Promise<Usage | undefined>;
  funds(holding: Holding): Funds;
  market(): Promise<Market>;
}

/** No block changes these, so the sweep rests until a deposit, a request or a restart wakes it. */
const RESTING: readonly WaitingReason[] = [
  "auto_sweep_off",
  "watch_only",
  "below_minimum",
  "token_not_listed",
  "too_many_failures",
  "gas_missing",
];

/** These pass only if the gas tank's transactions are mined. */
const BEHIND_THE_TANK: readonly WaitingReason[] = ["awaiting_gas", "gas_tank_busy", "deploying_factory"];

export function selectJobs(db: Db) {
  return db
    .selectFrom("sweeps")
    .innerJoin("addresses", "addresses.address", "sweeps.address")
    .selectAll("sweeps")
    .select(["addresses.hd_index", "addresses.kind", "addresses.pool"]);
}

export async function readFunds(db: Db, addresses: readonly Address[]): Promise<Round["funds"]> {
  const balances = await readBalances(db, addresses);
  const pending = await db
    .selectFrom("deposits")
    .select(["address", "asset", "amount", "sweep_id"])
    .where("status", "=", "PENDING")
    .where("address", "in", addresses)
    .execute();
  const unconfirmed = groupBy(
    pending.filter((deposit) => !deposit.sweep_id),
    holdingKey,
  );
  const undecided = await undecidedAt(db, addresses);
  return (holding) =>
    fundsOf(
      balances(holding),
      totalOf(unconfirmed.get(holdingKey(holding)) ?? []),
      undecided.get(holdingKey(holding)) ?? 0n,
    );
}

/** What waits for the gas tank is stuck where the tank's transactions are. */
export function stallFor(
  { tankStall }: Partial<Round>,
  reason: WaitingReason,
): { reason: WaitingReason; detail: string | null } {
  return tankStall && BEHIND_THE_TANK.includes(reason)
    ? { reason: "gas_tank_stuck", detail: tankStall }
    : { reason, detail: null };
}

export function wait(
  round: Pick<Round, "head" | "log"> & Partial<Round>,
  sweep: SweepRow,
  cause: WaitingReason,
  { fault, due = round.head.number + 1 }: { fault?: string; due?: number } = {},
): Change {
  const { log, decided } = round;
  const { reason, detail } = stallFor(round, cause);
  decided?.add(sweep.id);
  if (reason !== sweep.reason) log.info({ sweep: sweep.id, address: sweep.address, reason }, "sweep waits");
  return (db) =>
    updateSweep(db, sweep, {
      reason,
      detail: fault ?? detail,
      due_block: RESTING.includes(reason) ? Number.MAX_SAFE_INTEGER : due,
      // Left standing, the request would spend nearly all of it on the fee as soon as gas allows.
      forced: reason === "amount_below_fee" ? 0 : sweep.forced,
    });
}

/** Stores signed bytes, new or repriced, together with the sweeps that they carry out. */
export function launch(
  { log, decided }: Round,
  signed: Signed,
  sweeps: readonly { sweep: SweepRow; gross: bigint }[],
  transactionId?: number,
): Change {
  for (const { sweep } of sweeps) decided.add(sweep.id);
  return async (db) => {
    const { hash, nonce, value } = signed;
    const transaction_id = await storeAttempt(db, signed, transactionId);
    for (const { sweep, gross } of sweeps) {
      await updateSweep(db, sweep, {
        status: "PENDING",
        // A repriced sweep keeps its reason until the node has judged the new bytes.
        ...(transactionId === undefined && { reason: null, detail: null }),
        transaction_id,
        hash,
        nonce,
        amount: (value > 0n ? value : gross).toString(),
        gross: gross.toString(),
        fee: (mostFeeOf(signed) / BigInt(sweeps.length)).toString(),
      });
    }
    const what = transactionId === undefined ? "transaction signed" : "transaction repriced";
    log.info({ hash, from: signed.sender, nonce, sweeps: sweeps.map(({ sweep }) => sweep.id) }, what);
  };
}
