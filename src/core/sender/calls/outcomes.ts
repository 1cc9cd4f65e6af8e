import { asCount } from "../../chain/answers.js";
import type { Block, Transaction } from "../../chain/blocks.js";
import { keepFault } from "../../chain/node.js";
import { findReceiptIn } from "../../chain/receipts.js";
import type { Address } from "../../primitives.js";
import type { Db } from "../../store/schema.js";
import { applyChanges, type Change } from "../../store/store.js";
import type { CallRow } from "../../store/tables/sender.js";
import { runTasks } from "../tasks.js";
import { findAttempt, recordUsedNonces } from "../transactions.js";
import { type Caller, changeCall, type QueueParts } from "./parts.js";
import { findRevert, requestOf } from "./reverts.js";
import { callsOf } from "./rows.js";

// From PENDING to the end. Only a block says what used a nonce, and only a receipt whether that succeeded.

const CALLS_PER_STEP = 200;

const UNMINED = {
  ...{ status: "PENDING", reason: null, detail: null, due_block: 0 },
  ...{ block_number: null, block_hash: null, hash: null, outcome: null, fee: null, revert_data: null },
} as const satisfies Partial<CallRow>;

/** `bookBlock` needs the call data of the transactions to these. */
export async function pendingRecipients(db: Db, owner: string): Promise<Set<Address>> {
  const pending = callsOf(db, owner).where("status", "=", "PENDING");
  const rows = await pending.clearSelect().select("recipient").distinct().execute();
  return new Set(rows.map(({ recipient }) => recipient));
}

function makesCall({ to, value, input }: Transaction, call: CallRow): boolean {
  return (
    to === call.recipient && value.toString() === call.value && String(input).toLowerCase() === call.data
  );
}

/** Asks the node nothing, so that no missing answer holds up the block. */
export function bookBlock(
  caller: Caller,
  { header, transactions }: Block,
  accounts: ReadonlySet<Address>,
): Change {
  const nonces = transactions.flatMap((transaction) => {
    const { from, nonce, hash } = transaction;
    return from && accounts.has(from) ? { sender: from, nonce: asCount(nonce), hash, transaction } : [];
  });
  return async (db) => {
    await recordUsedNonces(db, header.number, nonces);
    for (const { sender, nonce, hash, transaction } of nonces) {
      const attempt = await findAttempt(db, hash);
      const bound = callsOf(db, caller.owner).where("sender", "=", sender).where("nonce", "=", nonce);
      for (const call of await bound.execute()) {
        const mined = { ...UNMINED, block_number: header.number, block_hash: header.hash, hash };
        const other: Partial<CallRow> =
          attempt && call.given_up ? { outcome: "replaced" } : { outcome: "superseded", fee: "0" };
        // A restored database lacks the later attempts, and a person may have sped it up from a wallet.
        const isOwn = attempt ? attempt.transaction_id === call.transaction_id : makesCall(transaction, call);
        await changeCall(caller, call, isOwn ? mined : { ...mined, ...other })(db);
      }
    }
  };
}

export async function rewindCalls(db: Db, caller: Caller, ancestorNumber: number): Promise<void> {
  const undone = await callsOf(db, caller.owner).where("block_number", ">", ancestorNumber).execute();
  await applyChanges(
    db,
    undone.map((call) => changeCall(caller, call, UNMINED)),
  );
}

function mined(db: Db, owner: string) {
  return callsOf(db, owner).where("status", "=", "PENDING").where("block_number", "is not", null);
}

/** Undefined where the node does not give the receipt, or gives one of another fork or without a status. */
async function readResult({ db, node }: QueueParts, call: CallRow): Promise<Partial<CallRow> | undefined> {
  const { block_number: number, block_hash, hash } = call;
  if (number === null || !block_hash || !hash) return undefined;
  const receipt = await findReceiptIn(node, number, hash);
  if (receipt?.block.hash !== block_hash || !receipt.hasStatus) return undefined;
  // Nodes from before EIP-1559 give the price only with the transaction.
  const unpriced = receipt.gasPrice === 0n ? BigInt((await findAttempt(db, hash))?.max_fee ?? 0) : 0n;
  const read = { fee: (receipt.feeWei + receipt.gasUsed * unpriced).toString(), reason: null, detail: null };
  if (call.outcome) return read;
  if (receipt.succeeded) return { ...read, outcome: "succeeded" };
  // A receipt has no revert data. The call mostly gives the same again at the end of its block.
  const revert = await findRevert(node, requestOf(call), receipt.block).catch((error: unknown) => {
    keepFault(error);
    return undefined;
  });
  return { ...read, outcome: "reverted", ...revert };
}

/** Asks once per block for each receipt that is missing. Its call waits for it, however long that takes. */
export async function readReceipts(parts: QueueParts, scannedNumber: number): Promise<Change[]> {
  const { db, log, caller } = parts;
  const unread = mined(db, caller.owner).where("fee", "is", null).where("due_block", "<=", scannedNumber);
  const calls = await unread.orderBy("due_block").orderBy("seq").limit(CALLS_PER_STEP).execute();
  const missing = (call: CallRow, detail: string | null): Change =>
    changeCall(caller, call, { reason: "receipt_missing", detail, due_block: scannedNumber + 1 });
  const changes: Change[] = [];
  await runTasks(
    log,
    calls.map((call) => ({
      async run() {
        const result = await readResult(parts, call);
        changes.push(result ? changeCall(caller, call, result) : missing(call, null));
      },
      onFault: ({ message }) => changes.push(missing(call, message)),
    })),
    changes,
  );
  return changes;
}

function endOf({ outcome, given_up }: CallRow): Partial<CallRow> {
  if (outcome === "succeeded") return { status: "SUCCESS" };
  const reason = outcome === "replaced" ? given_up : outcome;
  return reason === "cancelled" ? { status: "CANCELLED" } : { status: "FAILED", reason };
}

export async function confirmCalls(db: Db, caller: Caller, confirmedNumber: number): Promise<Change[]> {
  const due = mined(db, caller.owner)
    .where("block_number", "<=", confirmedNumber)
    .where("fee", "is not", null);
  const calls = await due.orderBy("seq").limit(CALLS_PER_STEP).execute();
  return calls.map((call) => changeCall(caller, call, endOf(call)));
}
