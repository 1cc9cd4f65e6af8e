import { checksummed } from "../../core/eip55.js";
import type { AuditScope } from "../../core/feature.js";
import type { Keyring } from "../../core/keys/keyring.js";
import type { Address, Asset } from "../../core/primitives.js";
import type { Kinds } from "../addresses/kinds.js";

/** What the checks compare the books with. */
export interface Scope extends AuditScope {
  readonly keyring: Keyring;
  readonly kinds: Kinds;
  readonly pools: readonly Address[];
  /** No customer's, whatever their index. */
  readonly reserved: ReadonlySet<Address>;
  readonly assets: readonly Asset[];
  readonly gasTank: Address | null;
}

export function addressRow(address: Address): string {
  return `address ${checksummed(address)}`;
}

export function isAmount(text: string | null): text is string {
  return text !== null && /^\d+$/.test(text);
}
