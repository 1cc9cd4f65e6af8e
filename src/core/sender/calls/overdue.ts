import { broadcast } from "../../chain/broadcast.js";
import { readRefusal } from "../../chain/refusals.js";
import type { Change } from "../../store/store.js";
import type { CallRow, GivenUp } from "../../store/tables/sender.js";
import { type Account, GUARANTEED_SLOTS, type Obstacle } from "../account.js";
import { findNonceFault, type Signed, unusedNonce } from "../round.js";
import { PATIENCE_BLOCKS, type Stall } from "../stalls.js";
import { abandon, type OpenTransaction, storeAttempt } from "../transactions.js";
import { type CallRound, changeCall } from "./parts.js";
import { callsOf } from "./rows.js";

// What to do about a transaction that is not mined. Its nonce must get used, if need be by a no-op.

export interface Overdue {
  readonly round: CallRound;
  readonly transaction: OpenTransaction;
  readonly bumpAfterBlocks: number;
  /** By transaction: the head at which a node first said that its nonce is used. */
  readonly takenSince: Map<number, number>;
  readonly changes: Change[];
}

const stall = (reason: string, detail: string | null = null): Stall => ({ reason, detail });

const ROW_CHANGED = stall("row_changed", "the database no longer has the call that was signed");

function carries(
  { recipient, data, attempt }: OpenTransaction,
  call: Pick<CallRow, "recipient" | "data" | "value">,
): boolean {
  return recipient === call.recipient && data === call.data && attempt.value === call.value;
}

/** Stores what was signed, or says why nothing was. */
function keep(
  { changes }: Overdue,
  signed: Signed | Obstacle | undefined,
  store: (signed: Signed) => Change,
): Stall | undefined {
  if (typeof signed === "string") return stall(signed);
  if (signed) changes.push(store(signed));
  return undefined;
}

/**
 * No block has shown what used the nonce, and it may have been this very transaction. So its call stays `PENDING`
 * for a person to look at, and only stops taking up room.
 */
function leaveTaken({ round, transaction, takenSince, changes }: Overdue, call: CallRow | undefined): Stall {
  const { seq, sender, nonce } = transaction;
  const since = takenSince.get(seq) ?? round.head.number;
  takenSince.set(seq, since);
  const taken = stall("nonce_taken", `the node says that nonce ${nonce} is used, and no block shows by what`);
  if (round.head.number - since >= PATIENCE_BLOCKS) {
    takenSince.delete(seq);
    changes.push((db) => abandon(db, seq, sender), ...(call ? [changeCall(round.caller, call, taken)] : []));
  }
  return taken;
}

async function fillGap(overdue: Overdue, account: Account): Promise<Stall | undefined> {
  const { round, transaction } = overdue;
  const unused = await unusedNonce(round, transaction.sender);
  // A node's wrong answer must not be paid for with no end of no-ops.
  if (transaction.nonce - unused > 4 * GUARANTEED_SLOTS)
    return stall("nonce_gap", `the account's next nonce is ${unused}`);
  const noOp = await account.fillGap(transaction);
  return keep(overdue, noOp, (signed) => (db) => storeAttempt(db, round.caller.owner, signed));
}

/** Where a node says something else about a later transaction, it is this one that it objects to. */
function isRefusedAlone({ attempt }: OpenTransaction, later: readonly OpenTransaction[]): boolean {
  if (!attempt.refusal || !["other", "funds"].includes(readRefusal(attempt.refusal).kind)) return false;
  const wording = (refusal?: string | null): string | undefined => refusal?.replace(/\w*\d\w*/g, "");
  return later.some(
    (other) =>
      other.attempt.sent_block !== null && wording(other.attempt.refusal) !== wording(attempt.refusal),
  );
}

/** A full account has no room for the call that would show what the node objects to. Giving up its first makes room. */
async function leadsRefusedAccount({ round, transaction }: Overdue): Promise<boolean> {
  const { sender, nonce, attempt } = transaction;
  if (!attempt.refusal || readRefusal(attempt.refusal).kind !== "other") return false;
  if (round.open.some((other) => other.sender === sender && other.nonce < nonce)) return false;
  const waiting = callsOf(round.db, round.caller.owner).where("status", "=", "WAITING");
  return (await waiting.where("sender", "=", sender).limit(1).executeTakeFirst()) !== undefined;
}

/** The node's cap on one transaction's fee holds its price below what the smaller ones behind it may pay. */
function isBoundByFeeCap({ round: { limits }, transaction: { attempt } }: Overdue): boolean {
  return (
    readRefusal(attempt.refusal).kind === "fee_cap" ||
    BigInt(attempt.gas) * limits.maxFeeWei > limits.feeCapWei
  );
}

/** Returns why it is not repriced, if it needs to be. */
export async function decideOverdue(overdue: Overdue): Promise<Stall | undefined> {
  const { round, transaction, bumpAfterBlocks, takenSince } = overdue;
  const { db, head, caller } = round;
  const { seq, sender, nonce, attempt } = transaction;
  const account = round.accountOf(sender);
  if (!account) return stall("watch_only");
  // A no-op has none.
  const call = await callsOf(db, caller.owner)
    .where("sender", "=", sender)
    .where("nonce", "=", nonce)
    .where("transaction_id", "=", seq)
    .executeTakeFirst();

  const fault = await findNonceFault(round, transaction);
  if (fault === "taken") return leaveTaken(overdue, call);
  takenSince.delete(seq);
  if (fault === "gap") return fillGap(overdue, account);

  const storeRepriced =
    (signed: Signed): Change =>
    (books) =>
      storeAttempt(books, caller.owner, signed, seq);
  if (!call && !carries(transaction, { recipient: sender, data: "0x", value: "0" })) return ROW_CHANGED;
  if (!call) return keep(overdue, await account.reprice(transaction), storeRepriced);

  const giveUp = async (given_up: GivenUp): Promise<Stall | undefined> =>
    keep(overdue, await account.replaceWithNoOp(transaction), (signed) => async (books) => {
      await abandon(books, seq, sender);
      await storeAttempt(books, caller.owner, signed);
      await changeCall(caller, call, { given_up })(books);
    });
  if (call.cancelling) return giveUp("cancelled");
  if (readRefusal(attempt.refusal).kind === "too_large") return giveUp("too_large");

  // Alone, it may wait for as long as it likes.
  const later = round.open.filter((other) => other.sender === sender && other.nonce > nonce);
  const waited = head.number - (call.since_block ?? head.number);
  const isInTheWay = later.length > 0 && waited >= bumpAfterBlocks + PATIENCE_BLOCKS;
  const isRefused =
    isInTheWay &&
    (isRefusedAlone(transaction, later) || (account.isFull && (await leadsRefusedAccount(overdue))));
  // It was offered before the later ones, and a node that refused everything may have stopped in between.
  if (isRefused && (await broadcast(round.node, attempt.raw)).outcome === "refused") return giveUp("refused");
  // No signature covers the budget, so the feature has to allow it again.
  const objection = carries(transaction, call) ? await round.objectTo(db, call) : ROW_CHANGED;
  if (objection) return isInTheWay ? giveUp("fee_too_high") : objection;
  const repriced = await account.reprice(transaction, BigInt(call.budget));
  const isTooDear =
    repriced === "fee_too_high" || (repriced === "gas_price_too_high" && isBoundByFeeCap(overdue));
  return isInTheWay && isTooDear ? giveUp("fee_too_high") : keep(overdue, repriced, storeRepriced);
}
