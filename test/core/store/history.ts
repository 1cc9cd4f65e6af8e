import { type RawBuilder, sql } from "kysely";
import type { Db, Schema } from "../../../src/core/store/schema.js";

/** SQL for a column of row `n`. */
type Columns = Record<string, RawBuilder<unknown> | string | number>;

export interface History {
  /** Rows are numbered `first` to `last`, and row n lies in block n. */
  first: number;
  last: number;
  /** SQL for the address that deposit `n` was paid to. */
  paidTo: RawBuilder<unknown>;
  /** SQL for a text of this many hex digits, one for each `n` and `salt`. */
  digits: (count: number, salt: number) => RawBuilder<unknown>;
}

const n = sql`n`;

/** Neighbouring rows get neighbouring keys. */
export function orderedDigits(count: number, salt: number) {
  return sql`${sql.lit(String(salt).padEnd(count - 9, "0"))} || cast(100000000 + n as text)`;
}

export async function insertSeries(
  db: Db,
  table: keyof Schema,
  { first, last }: Pick<History, "first" | "last">,
  columns: Columns,
) {
  const values = Object.values(columns).map((value) => (typeof value === "object" ? value : sql.lit(value)));
  await sql`
    with recursive numbers (n) as (select ${sql.lit(first)} union all select n + 1 from numbers where n < ${sql.lit(last)})
    insert into ${sql.table(table)} (${sql.join(Object.keys(columns).map((name) => sql.id(name)))})
    select ${sql.join(values)} from numbers`.execute(db);
}

/** Stores deposits of the native coin with all that each leaves behind once it is swept and announced. */
export async function addSettledDeposits(db: Db, history: History) {
  const { paidTo: address, digits } = history;
  const hash = (salt: number) => sql`'0x' || ${digits(64, salt)}`;
  const [deposit, sweep, event, paidIn, sweptIn] = [
    digits(32, 1),
    digits(36, 2),
    digits(36, 3),
    hash(4),
    hash(5),
  ];
  const holding = { address, asset: "native", amount: "1000000000000000000" };
  const numbered = { seq: n, created_at: n };
  const add = (table: keyof Schema, columns: Columns) => insertSeries(db, table, history, columns);
  const entry = { ...holding, block_number: n, inferred: 0 };

  await add("entries", { ...entry, id: deposit, kind: "deposit", hash: paidIn });
  await add("entries", { ...entry, id: digits(32, 6), kind: "swept", hash: sweptIn });
  await add("deposits", {
    ...holding,
    ...numbered,
    id: deposit,
    status: "SUCCESS",
    source: "transaction",
    hash: paidIn,
    sender: sql`'0x' || ${digits(40, 7)}`,
    block_number: n,
    block_hash: hash(8),
    revision: 5,
    verified: 1,
    silent: 0,
    sweep_id: sweep,
  });
  await add("sweeps", {
    ...holding,
    ...numbered,
    id: sweep,
    status: "SUCCESS",
    transaction_id: n,
    hash: sweptIn,
    nonce: n,
    gross: holding.amount,
    fee: "0",
    block_number: n,
    forced: 0,
    failures: 0,
    burned: "0",
    due_block: n,
  });
  await add("sweep_deposits", { sweep_id: sweep, deposit_id: deposit });
  const sent = { sender: address, nonce: n };
  await add("transactions", {
    ...sent,
    seq: n,
    recipient: address,
    data: "0x",
    abandoned: 0,
    mined_block: n,
  });
  await add("used_nonces", { ...sent, hash: sweptIn, block_number: n });
  await add("attempts", {
    ...numbered,
    transaction_id: n,
    hash: sweptIn,
    raw: "0x",
    value: holding.amount,
    gas: "21000",
    max_fee: "0",
    tip: "0",
    extra_fee: "0",
    sent_block: n,
  });
  await add("events", {
    position: n,
    id: event,
    event: "deposit.success",
    subject: deposit,
    data: "{}",
    created_at: n,
  });
  await add("deliveries", {
    ...numbered,
    id: event,
    webhook_id: "operator",
    event_id: event,
    attempt: 1,
    status: "SUCCESS",
    duration_ms: 1,
  });
}

/** Stores addresses that no key stands behind, as `/create` would. */
export function addAddresses(db: Db, range: Pick<History, "first" | "last">, address: RawBuilder<unknown>) {
  return insertSeries(db, "addresses", range, {
    seq: n,
    address,
    hd_index: n,
    path: sql`'m/44''/60''/0''/0/' || n`,
    kind: "key",
    origin: "proof",
    created_at: Date.now(),
  });
}
