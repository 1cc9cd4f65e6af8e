import { checksummed } from "../../core/eip55.js";
import { depositPath } from "../../core/keys/paths.js";
import { keyringOfXpub } from "../../core/keys/xpub.js";
import type { Address } from "../../core/primitives.js";
import type { AddressKind } from "../addresses/kinds.js";
import type { IndexRange } from "./index-set.js";

export interface Wallet {
  readonly xpub: string;
  /** Gives this pool's addresses of a kind that has no key, in place of the key addresses. */
  readonly keyless: { readonly pool: Address; readonly formulaUrl: string } | undefined;
}

/** Gives a function that writes the CSV rows of a range of indexes. */
export async function rowWriter({ xpub, keyless }: Wallet): Promise<(range: IndexRange) => string> {
  const keyring = keyringOfXpub(xpub);
  const formula: { default: AddressKind["addressOf"] } = keyless && (await import(keyless.formulaUrl));
  return ({ from, to }) => {
    let text = "";
    for (let index = from; index <= to; index++) {
      const keyAddress = keyring.addressAt(index);
      const address = keyless ? formula.default(keyless.pool, keyAddress) : keyAddress;
      text += `${depositPath(index)},${checksummed(address)}\n`;
    }
    return text;
  };
}
