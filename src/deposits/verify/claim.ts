import { readAddress } from "../../core/eip55.js";
import { ACCOUNT_PATH, MAX_INDEX } from "../../core/keys/paths.js";
import type { Address } from "../../core/primitives.js";
import type { KindName } from "../addresses/kinds.js";
import { KIND_NAMES } from "../addresses/kinds.js";
import type { Cells } from "./rows.js";

/** What a row says: that this address lies at this index. */
export interface Claim {
  readonly address: Address;
  readonly kind: KindName | undefined;
  readonly pool: Address | undefined;
}

/** Why a cell cannot be read for certain. It never quotes the cell, which may hold a key or escape codes. */
export interface Fault {
  readonly fault: string;
}

const HARDENED_MARKS = /[h’‘′ʼ´`]/g;
const DEPOSIT_PREFIX = `${ACCOUNT_PATH}/0/`;
const NUMBER = /^[\d.,\s]+(?:e[+-]?\d+)?$/i;
/** How database tools write an empty cell. */
const NULL = /^(?:|null|\\n)$/i;

export function isFault(value: unknown): value is Fault {
  return typeof value === "object" && value !== null && "fault" in value;
}

/** An `index` column counts only where there is no path: beside one, it may merely number the rows. */
export function indexOf({ path, index = "" }: Cells): number | Fault {
  if (path === "") return { fault: "its path is empty" };
  const plain = path?.toLowerCase().replace(HARDENED_MARKS, "'") ?? DEPOSIT_PREFIX + index;
  const digits = plain.startsWith(DEPOSIT_PREFIX) ? plain.slice(DEPOSIT_PREFIX.length) : "";
  if (/^\d+$/.test(digits) && Number(digits) <= MAX_INDEX) return Number(digits);
  const shape = `a whole number from 0 to ${MAX_INDEX}`;
  return { fault: path ? `its path is not ${DEPOSIT_PREFIX} and ${shape}` : `its index is not ${shape}` };
}

export function addressIn(cell: string, column: string): Address | Fault {
  // Spreadsheets mark text with an apostrophe, and some write it out.
  const text = cell.replace(/^'/, "");
  const address = readAddress(text);
  if (address === "wrong_checksum") {
    return { fault: `its ${column} has a wrong EIP-55 checksum, so a character was changed` };
  }
  if (address !== "malformed") return address;
  if (text === "") return { fault: `its ${column} is empty` };
  if (NUMBER.test(text)) {
    return { fault: `a spreadsheet turned its ${column} into a number; import that column as text` };
  }
  return { fault: `its ${column} is not 0x and 40 hex digits` };
}

export function claimOf(cells: Cells): Claim | Fault {
  const address = addressIn(cells.address ?? "", "address");
  if (isFault(address)) return address;
  const stated = cells.kind?.toLowerCase() || undefined;
  const kind = KIND_NAMES.find((name) => name === stated);
  if (kind !== stated) return { fault: `its kind is neither ${KIND_NAMES.join(" nor ")}` };
  const pool = NULL.test(cells.pool ?? "") ? undefined : addressIn(cells.pool ?? "", "pool");
  return isFault(pool) ? pool : { address, kind, pool };
}
