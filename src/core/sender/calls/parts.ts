import type { SendingKey } from "../../keys/keyring.js";
import type { Address } from "../../primitives.js";
import type { Db } from "../../store/schema.js";
import type { Change } from "../../store/store.js";
import type { CallRow } from "../../store/tables/sender.js";
import type { Account } from "../account.js";
import type { SendingRound } from "../round.js";
import type { SenderParts } from "../sender.js";
import type { Stall } from "../stalls.js";
import { type OnCallChange, updateCall } from "./rows.js";

/** A feature's side of its calls. */
export interface Caller {
  readonly owner: string;
  /** Undefined where this process cannot sign for the account. */
  keyOf(account: Address): SendingKey | undefined;
  /**
   * Asked just before a call is signed, and before each repricing, when it is `PENDING`. Whoever can write to the
   * database can add a call or change one, its budget too. Returns why it must wait, if it must.
   */
  objectTo(db: Db, call: CallRow): Promise<Stall | undefined>;
  readonly onChange: OnCallChange;
}

export interface QueueParts extends SenderParts {
  readonly caller: Caller;
}

export interface CallRound extends SendingRound {
  readonly caller: Caller;
  /** The same one throughout the round. Undefined without the key. */
  accountOf(address: Address): Account | undefined;
  /** The caller's, where a bug in it counts as an objection. */
  readonly objectTo: Caller["objectTo"];
}

export function changeCall({ onChange }: Caller, { seq }: CallRow, changes: Partial<CallRow>): Change {
  return (db) => updateCall(db, seq, changes, onChange);
}
