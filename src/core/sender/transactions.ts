import type { BlockId } from "../chain/blocks.js";
import type { Price } from "../chain/prices.js";
import { readRefusal } from "../chain/refusals.js";
import { groupBy } from "../collections.js";
import { type Address, type Hex, max } from "../primitives.js";
import { insertRows, nextSeq } from "../store/rows.js";
import type { Db } from "../store/schema.js";
import type { Change } from "../store/store.js";
import type { AttemptRow, TransactionRow, UsedNonceRow } from "../store/tables/sender.js";
import type { Signed } from "./round.js";

/** A transaction that is still being sent, with its newest attempt. */
export interface OpenTransaction extends TransactionRow {
  readonly attempt: AttemptRow;
  /** All of them, oldest first. */
  readonly attempts: readonly AttemptRow[];
}

export interface UsedNonce {
  readonly sender: Address;
  readonly nonce: number;
  readonly hash: Hex;
  /** Where an authorization used it. */
  readonly delegate?: Address;
}

/** What became of a transaction whose nonce was used. */
export interface Outcome<Used extends UsedNonce> {
  readonly transactionId: number;
  readonly used: Used;
  /** False where something else took the nonce. */
  readonly mined: boolean;
}

/** One feature's, in the order in which each sender's must be mined. */
export async function openTransactions(db: Db, owner: string): Promise<OpenTransaction[]> {
  const rows = await db
    .selectFrom("transactions")
    .selectAll()
    .where("mined_block", "is", null)
    .where("abandoned", "=", 0)
    .where("owner", "=", owner)
    .execute();
  if (rows.length === 0) return [];
  const attempts = await db
    .selectFrom("attempts")
    .selectAll()
    .where(
      "transaction_id",
      "in",
      rows.map((row) => row.seq),
    )
    .orderBy("seq")
    .execute();
  const attemptsOf = groupBy(attempts, (attempt) => attempt.transaction_id);
  return rows
    .sort((a, b) => a.nonce - b.nonce)
    .flatMap((row) => {
      const own = attemptsOf.get(row.seq) ?? [];
      const attempt = own.at(-1);
      return attempt ? [{ ...row, attempt, attempts: own }] : [];
    });
}

export function priceOf({ max_fee, tip }: AttemptRow): Price {
  return { maxFee: BigInt(max_fee), tip: BigInt(tip) };
}

/** The most that an attempt can pay for gas. */
export function gasFeeOf({ gas, max_fee }: AttemptRow): bigint {
  return BigInt(gas) * BigInt(max_fee);
}

/** The most that an attempt can take from its sender. */
export function mostCostOf(attempt: AttemptRow): bigint {
  return BigInt(attempt.value) + gasFeeOf(attempt) + BigInt(attempt.extra_fee);
}

export function findAttempt(db: Db, hash: Hex): Promise<AttemptRow | undefined> {
  return db.selectFrom("attempts").selectAll().where("hash", "=", hash).executeTakeFirst();
}

/** The highest price ever signed for a nonce: some node may still hold those bytes. */
export async function priceToBeat(db: Db, sender: Address, nonce: number): Promise<Price | undefined> {
  const signed = await db
    .selectFrom("transactions")
    .innerJoin("attempts", "attempts.transaction_id", "transactions.seq")
    .select(["max_fee", "tip", "refusal"])
    .where("sender", "=", sender)
    .where("nonce", "=", nonce)
    .execute();
  // Whatever outbid bytes above the node's fee cap would be above it too.
  const attempts = signed.filter(({ refusal }) => readRefusal(refusal).kind !== "fee_cap");
  if (attempts.length === 0) return undefined;
  return {
    maxFee: max(0n, ...attempts.map((attempt) => BigInt(attempt.max_fee))),
    tip: max(0n, ...attempts.map((attempt) => BigInt(attempt.tip))),
  };
}

/** Stores signed bytes, as a new transaction or as a further attempt of `transactionId`. Returns that id. */
export async function storeAttempt(
  db: Db,
  owner: string,
  signed: Signed,
  transactionId?: number,
): Promise<number> {
  const { sender, nonce, to: recipient, data, hash, raw } = signed;
  const id = transactionId ?? (await nextSeq(db, "transactions"));
  if (transactionId === undefined) {
    await db
      .insertInto("transactions")
      .values({ seq: id, owner, sender, nonce, recipient, data, abandoned: 0, mined_block: null })
      .execute();
  }
  await db
    .insertInto("attempts")
    .values({
      seq: await nextSeq(db, "attempts"),
      transaction_id: id,
      hash,
      raw,
      value: signed.value.toString(),
      gas: signed.gas.toString(),
      max_fee: signed.maxFee.toString(),
      tip: signed.tip.toString(),
      extra_fee: signed.extraFeeWei.toString(),
      sent_block: null,
      demanded: signed.demanded ? 1 : 0,
      created_at: Date.now(),
    })
    .execute();
  return id;
}

/** What a verdict changes in the database, which for most is nothing. */
export function recordVerdict(
  { seq, attempt, accepted_block }: OpenTransaction,
  refusal: string | null,
  head: BlockId,
): Change[] {
  const changes: Change[] = [];
  // Bytes that are accepted at last wait afresh before they are repriced.
  const sent_block = attempt.refusal && !refusal ? head.number : (attempt.sent_block ?? head.number);
  if (sent_block !== attempt.sent_block || refusal !== attempt.refusal) {
    changes.push((db) =>
      db.updateTable("attempts").set({ sent_block, refusal }).where("seq", "=", attempt.seq).execute(),
    );
  }
  const since = refusal ? null : (accepted_block ?? head.number);
  if (since !== accepted_block) {
    changes.push((db) =>
      db.updateTable("transactions").set({ accepted_block: since }).where("seq", "=", seq).execute(),
    );
  }
  return changes;
}

/** The nonce after the last one that a scanned block has used. */
export async function nonceAfterUsed(db: Db, sender: Address): Promise<number> {
  const { last } = await db
    .selectFrom("used_nonces")
    .select((eb) => eb.fn.max<number | null>("nonce").as("last"))
    .where("sender", "=", sender)
    .executeTakeFirstOrThrow();
  return (last ?? -1) + 1;
}

export async function abandon(db: Db, transactionId: number, sender: Address): Promise<void> {
  await db
    .updateTable("transactions")
    .set({ abandoned: 1 })
    .where("seq", "=", transactionId)
    .where("sender", "=", sender)
    .execute();
}

/** Notes the nonces that a block used, and returns what that means for the transactions that were still open. */
export async function recordUsedNonces<Used extends UsedNonce>(
  db: Db,
  blockNumber: number,
  nonces: readonly Used[],
): Promise<Outcome<Used>[]> {
  const rows = nonces.map(({ sender, nonce, hash, delegate = null }) => ({
    sender,
    nonce,
    hash,
    delegate,
    block_number: blockNumber,
  }));
  const outcomes: Outcome<Used>[] = [];
  for (const used of nonces) {
    // A block may be read twice.
    await db
      .deleteFrom("used_nonces")
      .where("sender", "=", used.sender)
      .where("nonce", "=", used.nonce)
      .execute();
    const ended = await db
      .updateTable("transactions")
      .set({ mined_block: blockNumber })
      .where("sender", "=", used.sender)
      .where("nonce", "=", used.nonce)
      .returning(["seq", "abandoned"])
      .execute();
    const open = ended.find((row) => !row.abandoned);
    if (!open) continue;
    const own = await db
      .selectFrom("attempts")
      .select("hash")
      .where("transaction_id", "=", open.seq)
      .execute();
    outcomes.push({ transactionId: open.seq, used, mined: own.some(({ hash }) => hash === used.hash) });
  }
  await insertRows(db, "used_nonces", rows);
  return outcomes;
}

/** Opens again what a reorg took out of the chain. Each waits afresh before it is repriced. */
export async function rewindTransactions(db: Db, ancestorNumber: number, headNumber: number): Promise<void> {
  await db.deleteFrom("used_nonces").where("block_number", ">", ancestorNumber).execute();
  await db
    .updateTable("transactions")
    .set({ mined_block: null, accepted_block: null })
    .where("mined_block", ">", ancestorNumber)
    .execute();
  const open = db
    .selectFrom("transactions")
    .select("seq")
    .where("mined_block", "is", null)
    .where("abandoned", "=", 0);
  const newest = await db
    .selectFrom("attempts")
    .select((eb) => eb.fn.max<number>("seq").as("seq"))
    .where("transaction_id", "in", open)
    .groupBy("transaction_id")
    .execute();
  await db
    .updateTable("attempts")
    .set({ sent_block: headNumber })
    .where(
      "seq",
      "in",
      newest.map(({ seq }) => seq),
    )
    .where("sent_block", "is not", null)
    .execute();
}

/** The nonce after the last that the database has signed or seen. */
export async function nextKnownNonce(db: Db, sender: Address): Promise<number> {
  let next = 0;
  for (const table of ["transactions", "used_nonces"] as const) {
    const rows = db.selectFrom(table).select("nonce").where("sender", "=", sender);
    const last = await rows.orderBy("nonce", "desc").limit(1).executeTakeFirst();
    next = Math.max(next, (last?.nonce ?? -1) + 1);
  }
  return next;
}

/** Whether any of them may yet be mined: no block up to `finalNumber` has used its nonce. */
export async function hasUnsettled(db: Db, ids: readonly number[], finalNumber: number): Promise<boolean> {
  const rows = await db.selectFrom("transactions").select("mined_block").where("seq", "in", ids).execute();
  return rows.some(({ mined_block }) => mined_block === null || mined_block > finalNumber);
}

/** The transaction that used this one's nonce, which may be another. */
export function findNonceUse(db: Db, transactionId: number): Promise<UsedNonceRow | undefined> {
  return db
    .selectFrom("transactions")
    .innerJoin("used_nonces", (join) =>
      join
        .onRef("used_nonces.sender", "=", "transactions.sender")
        .onRef("used_nonces.nonce", "=", "transactions.nonce"),
    )
    .selectAll("used_nonces")
    .where("transactions.seq", "=", transactionId)
    .executeTakeFirst();
}
