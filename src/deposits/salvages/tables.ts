import type { Address, Hex } from "../../core/primitives.js";
import type { AmountText, UnixMs } from "../../core/store/tables/columns.js";
import type { SalvageFailure } from "./reasons.js";

export const STANDARDS = ["ERC-20", "ERC-721", "ERC-1155"] as const;
export type Standard = (typeof STANDARDS)[number];

/** The journal has only its gas: the token is in no books. */
export interface SalvageRow {
  seq: number;
  id: string;
  address: Address;
  token: Address;
  token_id: AmountText | null;
  /** These three are null until it is signed. */
  standard: Standard | null;
  amount: AmountText | null;
  pool: Address | null;
  status: "WAITING" | "PENDING" | "SUCCESS" | "FAILED";
  reason: string | null;
  detail: string | null;
  revision: number;
  /** How many times the node has failed a question about it. */
  faults: number;
  due_block: number;
  transaction_id: number | null;
  /** The attempt that was mined, else the newest. */
  hash: Hex | null;
  /** These three are set once its nonce is used. The status follows when that block is confirmed. */
  block_number: number | null;
  outcome: "moved" | SalvageFailure | null;
  fee: AmountText | null;
  created_at: UnixMs;
}

declare module "../../core/store/schema.js" {
  interface Schema {
    salvages: SalvageRow;
  }
}
