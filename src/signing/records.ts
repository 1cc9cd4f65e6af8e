import { randomUUID } from "node:crypto";
import { Refusal } from "../core/errors.js";
import { appendEvents } from "../core/events/outbox.js";
import type { Write } from "../core/store/store.js";

/** The `reference` of every signing request that had one. */
export interface SigningReferenceRow {
  reference: string;
  signing_id: string;
}

declare module "../core/store/schema.js" {
  interface Schema {
    signing_references: SigningReferenceRow;
  }
}

export interface Labels {
  readonly reference?: string | null;
  readonly metadata?: unknown;
}

/** What was signed, in the forms of its own chain. */
export interface Signature<Parts> {
  readonly walletId: string;
  /** Null where that is no EVM chain. */
  readonly chainId: number | null;
  readonly hash: string;
  readonly senderAddress: string;
  readonly recipientAddress: string;
  readonly signedTransaction: Parts;
}

export interface SigningRecord<Parts> extends Signature<Parts> {
  readonly id: string;
  readonly type: "SIGNED";
  readonly status: "SUCCESS";
  readonly reference: string | null;
  readonly metadata: unknown;
  readonly confirmed: true;
  readonly createdAt: string;
}

/** Claims the reference and writes the event. A signature may leave only after that. */
export async function recordSigning<Parts>(
  write: Write,
  signature: Signature<Parts>,
  { reference = null, metadata = null }: Labels,
): Promise<SigningRecord<Parts>> {
  const record: SigningRecord<Parts> = {
    id: randomUUID(),
    type: "SIGNED",
    status: "SUCCESS",
    ...signature,
    reference,
    metadata,
    confirmed: true,
    createdAt: new Date().toISOString(),
  };
  // A repeat gets the first signature: the signer may have changed since, and the new one has no event.
  const first = await write(async (db) => {
    if (reference !== null) {
      const claimed = await db
        .insertInto("signing_references")
        .values({ reference, signing_id: record.id })
        .onConflict((conflict) => conflict.doNothing())
        .returning("reference")
        .executeTakeFirst();
      if (!claimed) throw new Refusal(409, "duplicate_reference", "Another signing has used this reference.");
    }
    await appendEvents(db, [{ event: "signed.success", subject: record.id, data: record }]);
    return { ...signature, id: record.id, createdAt: record.createdAt };
  });
  return { ...record, ...first };
}
