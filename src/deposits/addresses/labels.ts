import { Refusal } from "../../core/errors.js";
import type { Address } from "../../core/primitives.js";
import type { Db } from "../../core/store/schema.js";
import type { AddressRow } from "../tables.js";
import { addressWithReference } from "./queries.js";

/** What is left out stays as it is. A reference is for good, since deposits are credited by it. Call in a write transaction. */
export async function labelAddress(
  db: Db,
  address: Address,
  labels: Partial<Pick<AddressRow, "reference" | "metadata">>,
): Promise<AddressRow> {
  const row = await db
    .selectFrom("addresses")
    .selectAll()
    .where("address", "=", address)
    .executeTakeFirstOrThrow();
  const { reference = row.reference, metadata = row.metadata } = labels;
  if (reference !== row.reference) await checkNewReference(db, row, reference);
  await db.updateTable("addresses").set({ reference, metadata }).where("address", "=", address).execute();
  return { ...row, reference, metadata };
}

/** Throws unless the address may have this reference in place of what it has. */
export async function checkNewReference(db: Db, row: AddressRow, reference: string | null): Promise<void> {
  if (reference === null || row.reference !== null)
    throw new Refusal(
      409,
      "reference_already_set",
      "This address has a reference, and that cannot be changed.",
    );
  if (row.origin === "proof" || row.origin === "context") {
    const message =
      "This address was made through /create, so its caller can claim its deposits. It takes no reference.";
    throw new Refusal(409, "address_already_claimed", message);
  }
  if (await addressWithReference(db, reference))
    throw new Refusal(409, "duplicate_reference", "Another address has this reference.");
}
