import { Refusal } from "../../errors.js";
import type { Address, Hex } from "../../primitives.js";
import { nextSeq } from "../../store/rows.js";
import type { Db } from "../../store/schema.js";
import type { CallRow } from "../../store/tables/sender.js";

export interface CallRequest {
  /** The feature's own name for it. Handing the same one over again adds no call. */
  readonly reference: string;
  readonly from: Address;
  readonly to: Address;
  readonly data?: Hex;
  readonly value?: bigint;
  /** The most that it may pay in fees, in wei. */
  readonly budget: bigint;
}

/** Runs in the transaction of the change. */
export type OnCallChange = (db: Db, call: CallRow) => Promise<unknown>;

/** Nodes take no larger transaction. */
const MAX_DATA_BYTES = 128 * 1024;

/** What a feature shows of a call. A change to any other column is no news. */
const VISIBLE = ["status", "reason", "detail", "hash", "block_hash", "outcome", "fee"] as const;

/** One that cannot be signed would fail each round, and the other calls with it. */
function problemWith({ from, to, data = "0x", value = 0n, budget }: CallRequest): string | undefined {
  if (![from, to].every((address) => /^0x[0-9a-f]{40}$/.test(address))) return "lower-case addresses";
  if (data.length > 2 + 2 * MAX_DATA_BYTES || data.length % 2 === 1 || !/^0x[0-9a-f]*$/.test(data))
    return `at most ${MAX_DATA_BYTES} whole bytes of data, in lower-case hex`;
  if ([value, budget].some((amount) => BigInt.asUintN(256, amount) !== amount))
    return "a value and a budget that fit in a uint256";
  return undefined;
}

export function findCall(db: Db, owner: string, reference: string): Promise<CallRow | undefined> {
  return callsOf(db, owner).where("reference", "=", reference).executeTakeFirst();
}

/** Call in the write transaction that stores the feature's own row. Any process may, a watch-only one too. */
export async function submitCall(db: Db, owner: string, request: CallRequest): Promise<CallRow> {
  const problem = problemWith(request);
  if (problem) throw new Refusal(400, "invalid_request", `A call needs ${problem}.`);
  const { reference, from: sender, to: recipient, data = "0x", value = 0n, budget } = request;
  const asked = { sender, recipient, data, value: value.toString(), budget: budget.toString() };
  const known = await findCall(db, owner, reference);
  if (known && Object.entries(asked).some(([column, wanted]) => known[column as keyof CallRow] !== wanted))
    throw new Refusal(409, "duplicate_reference", "Another call has this reference.");
  if (known) return known;
  const fresh = { status: "WAITING", reason: "queued", cancelling: 0, revision: 1, due_block: 0 } as const;
  return db
    .insertInto("calls")
    .values({ seq: await nextSeq(db, "calls"), owner, reference, ...asked, ...fresh })
    .returningAll()
    .executeTakeFirstOrThrow();
}

/** Only asks: the worker may be signing the call just now, and a signed one may still be mined. Its status will tell. */
export async function cancelCall(db: Db, owner: string, reference: string): Promise<void> {
  await db
    .updateTable("calls")
    .set({ cancelling: 1 })
    .where("owner", "=", owner)
    .where("reference", "=", reference)
    .where("status", "in", ["WAITING", "PENDING"])
    .execute();
}

export function callsOf(db: Db, owner: string) {
  return db.selectFrom("calls").selectAll().where("owner", "=", owner);
}

/** The one way in which the worker changes a call. */
export async function updateCall(
  db: Db,
  seq: number,
  changes: Partial<CallRow>,
  onChange: OnCallChange,
): Promise<void> {
  const before = await db.selectFrom("calls").selectAll().where("seq", "=", seq).executeTakeFirstOrThrow();
  const after = { ...before, ...changes };
  const isNews = VISIBLE.some((column) => after[column] !== before[column]);
  const revision = before.revision + Number(isNews);
  await db
    .updateTable("calls")
    .set({ ...changes, revision })
    .where("seq", "=", seq)
    .execute();
  if (isNews) await onChange(db, { ...after, revision });
}
