import { NodeFault } from "../../chain/errors.js";
import { keepFault, NODE_CONCURRENCY } from "../../chain/node.js";
import { goingPrice } from "../../chain/prices.js";
import { mapLimited } from "../../collections.js";
import type { Address } from "../../primitives.js";
import type { Db } from "../../store/schema.js";
import type { Change } from "../../store/store.js";
import type { CallRow } from "../../store/tables/sender.js";
import { GUARANTEED_SLOTS } from "../account.js";
import { priceLimit } from "../pricing.js";
import { storeAttempt } from "../transactions.js";
import { type Caller, type CallRound, changeCall } from "./parts.js";
import { findRevert, requestOf } from "./reverts.js";
import { callsOf } from "./rows.js";

// From WAITING to PENDING. A call gets its nonce last, so one that fails or waits leaves no gap.

const CANCELLATIONS_PER_ROUND = 200;
const ACCOUNTS_PER_ROUND = 100;
const MAX_BACK_OFF_BLOCKS = 32;

function waiting(db: Db, owner: string, cancelling: 0 | 1) {
  return callsOf(db, owner).where("status", "=", "WAITING").where("cancelling", "=", cancelling);
}

export async function cancelUnsigned(db: Db, caller: Caller): Promise<Change[]> {
  const calls = await waiting(db, caller.owner, 1).limit(CANCELLATIONS_PER_ROUND).execute();
  return calls.map((call) => changeCall(caller, call, { status: "CANCELLED", reason: null, detail: null }));
}

/** Those with a call that is due, and room for it. */
export async function dueAccounts(db: Db, owner: string, headNumber: number): Promise<Address[]> {
  const full = db
    .selectFrom("transactions")
    .select("sender")
    .where("mined_block", "is", null)
    .where("abandoned", "=", 0)
    .where("owner", "=", owner)
    .groupBy("sender")
    .having((eb) => eb.fn.countAll(), ">=", GUARANTEED_SLOTS);
  const rows = await waiting(db, owner, 0)
    .clearSelect()
    .select("sender")
    .where("due_block", "<=", headNumber)
    .where("sender", "not in", full)
    .groupBy("sender")
    .orderBy((eb) => eb.fn.min("due_block"))
    .orderBy((eb) => eb.fn.min("seq"))
    .limit(ACCOUNTS_PER_ROUND)
    .execute();
  return rows.map(({ sender }) => sender);
}

/** The longer it has waited, the later it is looked at again. */
function wait(
  { caller, head }: CallRound,
  call: CallRow,
  reason: string,
  detail: string | null = null,
): Change {
  const since_block = call.since_block ?? head.number;
  const backOff = Math.min(MAX_BACK_OFF_BLOCKS, Math.max(1, Math.floor((head.number - since_block) / 4)));
  return changeCall(caller, call, { reason, detail, since_block, due_block: head.number + backOff });
}

async function decide(round: CallRound, call: CallRow): Promise<Change> {
  const { db, node, head, caller, limits } = round;
  const account = round.accountOf(call.sender);
  if (!account) return wait(round, call, "watch_only");
  const objection = await round.objectTo(db, call);
  if (objection) return wait(round, call, objection.reason, objection.detail);
  const request = requestOf(call);
  if (await account.lacks(BigInt(call.value))) return wait(round, call, "account_empty");

  const usage = await round.estimate(request);
  if (!usage) {
    const revert = await findRevert(node, request, head);
    const reason = revert ? "would_revert" : "too_large";
    // A node may be a block off, so it has to say so at two blocks.
    if (call.reason !== reason) return wait(round, call, reason, revert?.detail);
    return changeCall(caller, call, { status: "FAILED", ...revert });
  }

  const signed = await account.sign(request, usage, BigInt(call.budget));
  if (typeof signed === "string") {
    const isAffordable = goingPrice(await round.market()) <= priceLimit(usage, limits);
    return wait(round, call, signed === "gas_price_too_high" && isAffordable ? "fee_too_high" : signed);
  }
  return async (books) => {
    const transaction_id = await storeAttempt(books, caller.owner, signed);
    const sent = { nonce: signed.nonce, transaction_id, since_block: head.number, due_block: 0 };
    await changeCall(caller, call, { status: "PENDING", reason: null, detail: null, ...sent })(books);
  };
}

/** Decides about the calls of each account that have been due longest. The changes must commit together, or nonces leave a gap. */
export async function startCalls(
  round: CallRound,
  accounts: readonly Address[],
): Promise<{ changes: Change[]; isAnswered: boolean }> {
  const { db, head, caller } = round;
  const changes: Change[] = [];
  let faults = 0;
  await mapLimited(accounts, NODE_CONCURRENCY, async (sender) => {
    const due = waiting(db, caller.owner, 0)
      .where("sender", "=", sender)
      .where("due_block", "<=", head.number);
    // Those that were put off go last, or on a fast chain they would be due again before any other had its turn.
    for (const call of await due.orderBy("due_block").orderBy("seq").limit(GUARANTEED_SLOTS).execute()) {
      if (faults >= NODE_CONCURRENCY || round.accountOf(sender)?.isFull) return;
      const change = await decide(round, call).catch(keepFault);
      if (change instanceof NodeFault) {
        faults++;
        return void changes.push(wait(round, call, "node_error", change.message));
      }
      changes.push(change);
    }
  });
  return { changes, isAnswered: faults === 0 };
}
