import type { Address, Hex } from "../primitives.js";
import { type Page, type PageRequest, readPage } from "../store/paging.js";
import type { Db } from "../store/schema.js";
import type { AttemptRow } from "../store/tables/sender.js";

// What features need to know of the transactions that have been signed or seen.

/** The sender's mined transactions that this database has not signed. A row's `seq` is its nonce. */
export function readSignedElsewhere(
  db: Db,
  sender: Address,
  page: PageRequest,
): Promise<Page<{ hash: Hex; block_number: number; seq: number }>> {
  const sent = db
    .selectFrom("used_nonces")
    .select(["hash", "block_number", "nonce as seq"])
    .where("sender", "=", sender)
    .where((eb) =>
      eb.not(
        eb.exists(eb.selectFrom("attempts").select("seq").whereRef("attempts.hash", "=", "used_nonces.hash")),
      ),
    );
  return readPage(sent, "nonce", page);
}

/** Of the newest attempt on which a node has given a verdict. */
export async function lastSentHash(db: Db, transactionId: number | null): Promise<Hex | undefined> {
  const newest = await db
    .selectFrom("attempts")
    .select("hash")
    .where("transaction_id", "=", transactionId)
    .where("sent_block", "is not", null)
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();
  return newest?.hash;
}

/** Oldest first. */
export function attemptsOfTransactions(
  db: Db,
  transactionIds: readonly number[],
): Promise<Pick<AttemptRow, "transaction_id" | "hash" | "created_at">[]> {
  return db
    .selectFrom("attempts")
    .select(["transaction_id", "hash", "created_at"])
    .where("transaction_id", "in", transactionIds)
    .orderBy("seq")
    .execute();
}

/** The ids of the transactions that have an attempt with this hash. */
export async function transactionsWithHash(db: Db, hash: Hex): Promise<number[]> {
  const attempts = await db
    .selectFrom("attempts")
    .select("transaction_id")
    .where("hash", "=", hash)
    .execute();
  return attempts.map((attempt) => attempt.transaction_id);
}

/** The hashes of one feature's newest attempts to call `recipient`, without those whose nonce was used up to block `notMinedBy`. */
export async function newestAttemptsTo(
  db: Db,
  owner: string,
  { recipient, notMinedBy, limit }: { recipient: Address; notMinedBy: number; limit: number },
): Promise<Hex[]> {
  const rows = await db
    .selectFrom("transactions")
    .innerJoin("attempts", "attempts.transaction_id", "transactions.seq")
    .select("attempts.hash")
    .where("recipient", "=", recipient)
    .where("owner", "=", owner)
    .where((eb) => eb.or([eb("mined_block", "is", null), eb("mined_block", ">", notMinedBy)]))
    .orderBy("attempts.seq", "desc")
    .limit(limit)
    .execute();
  return rows.map(({ hash }) => hash);
}

/** A subquery: the blocks in which the sender has used a nonce. */
export function selectBlocksSentIn(db: Db, sender: Address) {
  return db.selectFrom("used_nonces").select("block_number").where("sender", "=", sender);
}
