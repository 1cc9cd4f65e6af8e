import { NODE_CONCURRENCY } from "../../core/chain/node.js";
import { getNonce } from "../../core/chain/state.js";
import { mapLimited } from "../../core/collections.js";
import type { Difference } from "../../core/findings.js";
import type { Address } from "../../core/primitives.js";
import type { AddressRow } from "../tables.js";
import { addressRow, type Scope } from "./scope.js";

/** How many transactions and authorizations the books have of each sender. */
export async function countSent(
  { db, block }: Scope,
  senders: readonly Address[],
): Promise<(sender: Address) => number> {
  const rows = await db
    .selectFrom("used_nonces")
    .select((eb) => ["sender", eb.fn.countAll<number>().as("count")])
    .where("sender", "in", senders)
    .where("block_number", "<=", block.number)
    .groupBy("sender")
    .execute();
  const counts = new Map(rows.map(({ sender, count }) => [sender, count]));
  return (sender) => counts.get(sender) ?? 0;
}

/** A nonce counts all that a key has ever sent or authorized, so where it agrees, no transaction is missing from the books. */
export async function checkNonces(scope: Scope, rows: readonly AddressRow[]): Promise<Difference[]> {
  const keys = rows.filter(({ kind }) => kind === "key").map(({ address }) => address);
  const booked = await countSent(scope, keys);
  const differences = await mapLimited(keys, NODE_CONCURRENCY, async (address) => {
    const nonce = await getNonce(scope.node, address, scope.block);
    const message = `its nonce is ${nonce}, but the books have ${booked(address)} of its transactions`;
    return nonce === booked(address) ? [] : [{ row: addressRow(address), message }];
  });
  return differences.flat();
}
