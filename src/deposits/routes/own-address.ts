import { parseAddress } from "../../core/api/inputs.js";
import { Refusal } from "../../core/errors.js";
import type { Store } from "../../core/store/store.js";
import type { Inquiries } from "../addresses/inquiries.js";
import { findAddress } from "../addresses/lookup.js";
import type { AddressRow } from "../tables.js";

/** One of our addresses. Asking about it moves it up in the balance checks. */
export async function ownAddress(
  { store, inquiries }: { store: Store; inquiries: Inquiries },
  text: string,
): Promise<AddressRow> {
  const row = await findAddress(store.db, parseAddress(text));
  if (!row) throw new Refusal(404, "address_not_found", "This address is not one of ours.");
  inquiries.note(row.address);
  return row;
}
