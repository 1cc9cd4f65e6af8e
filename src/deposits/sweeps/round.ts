import { means, RpcError } from "../../core/chain/errors.js";
import type { Keyring, Signer } from "../../core/keys/keyring.js";
import type { Address, Asset } from "../../core/primitives.js";
import { NATIVE, sum } from "../../core/primitives.js";
import type { Account } from "../../core/sender/account.js";
import { mostFeeOf } from "../../core/sender/pricing.js";
import type { SendingRound, Signed } from "../../core/sender/round.js";
import type { Stall } from "../../core/sender/stalls.js";
import type { Task } from "../../core/sender/tasks.js";
import { storeAttempt } from "../../core/sender/transactions.js";
import type { Change } from "../../core/store/store.js";
import type { Holding } from "../ledger/journal.js";
import type { Funds } from "./funds.js";
import type { Job } from "./jobs.js";
import { updateSweep } from "./lifecycle.js";
import { feeBudget, type Limits } from "./policy.js";
import type { WaitingReason } from "./reasons.js";
import type { SweepRow } from "./tables.js";

/** Whose transactions these are, to the sender. */
export const OWNER = "deposits";

/** What one round of decisions about sweeps shares. */
export interface Round extends SendingRound {
  readonly keyring: Keyring;
  readonly signer: Signer;
  readonly tank: Account;
  readonly limits: Limits;
  readonly pool: Address;
  /** For the native coin and each listed token. */
  readonly minimums: ReadonlyMap<Asset, bigint>;
  /** What holds up the gas tank's transactions, if they are not being mined. */
  readonly tankStall: Stall | undefined;
  /** The ids of the sweeps about which there is a decision so far. */
  readonly decided: Set<string>;
  funds(holding: Holding): Funds;
  /** What to wait for, where something that was signed for this key address has to be mined first. */
  whyBusy(address: Address): WaitingReason | undefined;
}

/** For other work that shares the sweeps' sender, since it uses the same keys and nonces. */
export interface SweeperAccess<OwnRound extends Round> {
  /** Or else why this worker signs nothing. */
  readonly openRound: ((addresses: readonly Address[]) => Promise<OwnRound>) | WaitingReason;
  store(changes: readonly Change[], round?: Round): Promise<void>;
  send(): Promise<void>;
  /** By transaction: why it is not being mined. */
  readStalls(): Promise<ReadonlyMap<number, Stall>>;
}

/** No block changes these, so the sweep rests until a deposit, a request or a restart wakes it. */
const RESTING: readonly string[] = [
  "auto_sweep_off",
  "watch_only",
  "below_minimum",
  "token_not_listed",
  "too_many_failures",
  "gas_missing",
] satisfies WaitingReason[];

/** These pass only if the gas tank's transactions are mined. */
const BEHIND_THE_TANK: readonly WaitingReason[] = [
  "awaiting_gas",
  "gas_tank_busy",
  "gas_tank_stuck",
  "deploying_factory",
  "deploying_delegate",
];

/** What waits for the gas tank is stuck where the tank's transactions are. */
export function stallFor({ tankStall }: Partial<Round>, reason: WaitingReason): Stall {
  return tankStall && BEHIND_THE_TANK.includes(reason) ? tankStall : { reason, detail: null };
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
    const transaction_id = await storeAttempt(db, OWNER, signed, transactionId);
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

/** A task that decides about waiting sweeps. Those that a fault leaves undecided get it as their reason. */
export function decisionTask(round: Round, jobs: readonly Job[], run: Task["run"]): Task {
  return {
    run,
    onFault(fault, changes) {
      const answered = fault instanceof RpcError && !means(fault, "throttled");
      for (const job of jobs.filter(({ id }) => !round.decided.has(id))) {
        // An error that the node has given twice is not worth asking for again within this block.
        const due = round.head.number + Number(answered && job.reason === "node_error");
        changes.push(wait(round, job, "node_error", { fault: fault.message, due }));
      }
    },
  };
}

/** The tank pays, but coin is still not worth moving for more than `MAX_FEE_PERCENT` of it. */
export function batchBudget(round: Round, jobs: readonly Job[]): bigint | undefined {
  if (jobs.length === 0 || jobs.some((job) => job.asset !== NATIVE || job.forced)) return undefined;
  return sum(jobs.map((job) => feeBudget(job, round.funds(job).sweepable, round.limits)));
}
