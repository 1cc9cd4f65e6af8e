import { NO_DELEGATE } from "../chain/authorizations.js";
import type { Address } from "../primitives.js";
import type { Db } from "../store/schema.js";
import type { UsedNonce } from "./transactions.js";

/** An EIP-7702 authorization in a block. `hash` is that of the transaction that carries it, which may be anybody's. */
export interface Authorized extends UsedNonce {
  readonly delegate: Address;
}

/**
 * The chain skips an authorization that does not have its signer's next nonce, and no receipt says so.
 * `authorized` is in the block's order, and none of it stands before a transaction in `sent` with a lower nonce.
 */
export async function appliedAmong(
  db: Db,
  blockNumber: number,
  authorized: readonly Authorized[],
  sent: readonly UsedNonce[],
): Promise<Authorized[]> {
  if (authorized.length === 0) return [];
  const earlier = await db
    .selectFrom("used_nonces")
    .select((eb) => ["sender", eb.fn.max<number>("nonce").as("last")])
    .where(
      "sender",
      "in",
      authorized.map(({ sender }) => sender),
    )
    .where("block_number", "<", blockNumber)
    .groupBy("sender")
    .execute();
  const nextNonces = new Map(earlier.map(({ sender, last }) => [sender, last + 1]));
  const usedBySent = new Set(sent.map(({ sender, nonce }) => sender + nonce));
  return authorized.filter(({ sender, nonce }) => {
    let next = nextNonces.get(sender) ?? 0;
    while (usedBySent.has(sender + next)) next++;
    if (nonce === next) nextNonces.set(sender, next + 1);
    return nonce === next;
  });
}

/** Each address's last authorization, unless that removed its delegation. */
function selectDelegated(db: Db) {
  return db
    .selectFrom("used_nonces")
    .where("delegate", "is not", null)
    .where("delegate", "!=", NO_DELEGATE)
    .where((eb) =>
      eb.not(
        eb.exists(
          eb
            .selectFrom("used_nonces as later")
            .select("later.nonce")
            .whereRef("later.sender", "=", "used_nonces.sender")
            .whereRef("later.nonce", ">", "used_nonces.nonce")
            .where("later.delegate", "is not", null),
        ),
      ),
    );
}

/** As of the scanned block. */
export async function countDelegated(db: Db): Promise<number> {
  const counted = selectDelegated(db).select(db.fn.countAll<number>().as("count"));
  return (await counted.executeTakeFirstOrThrow()).count;
}

/** In the order of the addresses. */
export async function delegatedAfter(db: Db, after: Address | null, limit: number): Promise<Address[]> {
  const rows = await selectDelegated(db)
    .select("sender")
    .where("sender", ">", after ?? "0x")
    .orderBy("sender")
    .limit(limit)
    .execute();
  return rows.map(({ sender }) => sender);
}

export async function wasEverDelegated(db: Db, address: Address): Promise<boolean> {
  const authorizations = await db
    .selectFrom("used_nonces")
    .select("nonce")
    .where("sender", "=", address)
    .where("delegate", "is not", null)
    .limit(1)
    .execute();
  return authorizations.length > 0;
}
