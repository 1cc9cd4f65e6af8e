import { getHeader } from "../../core/chain/blocks.js";
import { readWords } from "../../core/chain/call-probe.js";
import { BadAnswer, undefinedIfWithheld } from "../../core/chain/errors.js";
import { findReceiptIn } from "../../core/chain/receipts.js";
import { checkIsScanned } from "../../core/follower/follower.js";
import { readProgress } from "../../core/installation/state.js";
import { findNonceFault } from "../../core/sender/round.js";
import type { SenderParts } from "../../core/sender/sender.js";
import type { Task } from "../../core/sender/tasks.js";
import { abandon, findAttempt, findNonceUse, type OpenTransaction } from "../../core/sender/transactions.js";
import type { Change } from "../../core/store/store.js";
import type { UsedNonceRow } from "../../core/store/tables/sender.js";
import { tankReason } from "../sweeps/gas-tank.js";
import { draftCall, isSignedByKey, topUp } from "../sweeps/key-sweeps.js";
import type { Decision } from "../sweeps/reprice.js";
import type { Round } from "../sweeps/round.js";
import type { SalvageFailure } from "./reasons.js";
import { endSalvage, type SalvageJob, updateSalvage } from "./rows.js";
import { arrivalReads, hasArrived, transferData } from "./standards.js";
import { launchSalvage, MAX_FAULTS } from "./start.js";
import type { SalvageRow } from "./tables.js";

// A salvage from its signing to its end.

/** Then it is given up, since its sender's sweeps wait behind it. */
const MAX_REFUSED_BLOCKS = 30;

/** With its first gas limit: the token is not asked again, so it cannot raise that. */
export async function decideOverdueSalvage(
  round: Round,
  transaction: OpenTransaction,
  job: SalvageJob,
): Promise<Decision> {
  const { seq, sender, recipient: to, data, attempt, attempts, accepted_block } = transaction;
  const giveUp = (reason: SalvageFailure, detail?: string): Decision => ({
    changes: [(db) => abandon(db, seq, sender), (db) => endSalvage(db, job, reason, detail)],
  });
  if (await findNonceFault(round, transaction)) return giveUp("superseded");
  const waited = round.head.number - (attempts[0]?.sent_block ?? round.head.number);
  if (attempt.refusal && accepted_block === null && waited >= MAX_REFUSED_BLOCKS)
    return giveUp("refused", attempt.refusal);

  const gas = BigInt(attempt.gas);
  if (sender === round.tank.address) {
    const signed = await round.tank.reprice(transaction, undefined, gas);
    if (typeof signed === "string") return { reason: tankReason(signed), changes: [] };
    return { changes: signed ? [launchSalvage(round, job, signed)] : [] };
  }
  // The call comes from the database, so it must be one that this key has signed before, for the present pool.
  const { standard, amount } = job;
  const paysPool = standard && data === transferData({ ...job, standard }, round.pool, BigInt(amount ?? 0));
  if (!paysPool || !isSignedByKey(round, job, transaction)) return giveUp("superseded");
  const usage = { gas, extraFeeWei: BigInt(attempt.extra_fee) };
  const drafted = await draftCall(round, job, { to, data }, usage, transaction, gas);
  if (typeof drafted === "string") return { reason: drafted, changes: [] };
  if ("topUpWei" in drafted) return topUp(round, { ...job, forced: 0 }, drafted.topUpWei);
  return { changes: [launchSalvage(round, job, drafted)] };
}

type Parts = Pick<SenderParts, "db" | "node">;

/** By the token's own balances around the block. Without that state, its log has to do. */
async function judge({ db, node }: Parts, job: SalvageJob, used: UsedNonceRow): Promise<Partial<SalvageRow>> {
  const { address, standard, pool, token } = job;
  const { hash, block_number } = used;
  const isOurs = (await findAttempt(db, hash))?.transaction_id === job.transaction_id;
  const block = await getHeader(node, block_number);
  await checkIsScanned(db, block);
  const receipt = await findReceiptIn(node, block_number, hash);

  async function readArrival(): Promise<boolean | undefined> {
    if (!standard || !pool || job.faults >= MAX_FAULTS) return undefined;
    const item = { ...job, standard };
    const read = (at: Parameters<typeof readWords>[3]) =>
      readWords(node, address, arrivalReads(item, pool), at);
    return hasArrived(
      item,
      pool,
      await read({ number: block_number - 1, hash: block.parentHash }),
      await read(block),
    );
  }
  const isLogged = receipt?.logs.some(
    (log) => log.address === token && log.topics.some((topic) => pool && topic.endsWith(pool.slice(2))),
  );
  const arrived = (await readArrival().catch(undefinedIfWithheld)) ?? isLogged;
  if (arrived === undefined)
    throw new BadAnswer("the node has neither the receipt nor the state of its block");
  const failure = receipt?.succeeded === false ? "reverted" : "moved_nothing";
  const outcome = arrived && failure !== "reverted" ? "moved" : isOurs ? failure : "superseded";
  const mined = (isOurs || outcome === "moved") && { hash, fee: receipt?.feeWei.toString() ?? null };
  return { outcome, block_number, reason: null, detail: null, ...mined };
}

/** Judges a signed salvage once its nonce is used, and ends it once that block is confirmed. */
export function followTask(parts: Parts, job: SalvageJob, headNumber: number): Task {
  async function run(changes: Change[]): Promise<void> {
    let salvage: SalvageRow = job;
    if (job.outcome === null) {
      const used = job.transaction_id !== null && (await findNonceUse(parts.db, job.transaction_id));
      if (!used || job.due_block > headNumber) return;
      const judged = await judge(parts, job, used);
      changes.push((db) => updateSalvage(db, job, judged));
      salvage = { ...job, ...judged };
    }
    const { outcome, block_number } = salvage;
    if (outcome && block_number !== null && block_number <= (await readProgress(parts.db)).confirmed_number)
      changes.push((db) => endSalvage(db, salvage, outcome));
  }
  return {
    run,
    onFault({ message }, changes) {
      const again = {
        reason: "node_error",
        detail: message,
        faults: job.faults + 1,
        due_block: headNumber + 1,
      };
      changes.push((db) => updateSalvage(db, job, again));
    },
  };
}
