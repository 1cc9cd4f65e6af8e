import type { Address } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import type { DepositRow } from "../tables.js";

// What other parts need to know of deposits.

export async function unconfirmedInNoSweep(
  db: Db,
  addresses: readonly Address[],
): Promise<Pick<DepositRow, "address" | "asset" | "amount">[]> {
  const pending = await db
    .selectFrom("deposits")
    .select(["address", "asset", "amount", "sweep_id"])
    .where("status", "=", "PENDING")
    .where("address", "in", addresses)
    .execute();
  return pending.filter((deposit) => !deposit.sweep_id);
}
