import { checksummed } from "../../core/eip55.js";
import { depositPath } from "../../core/keys/paths.js";
import { keyringOfXpub } from "../../core/keys/xpub.js";
import type { Address } from "../../core/primitives.js";
import type { IndexRange } from "./index-set.js";

export interface Wallet {
  readonly xpub: string;
  /** Gives this pool's forwarders instead of the key addresses. */
  readonly pool: Address | undefined;
}

/** Gives a function that writes the CSV rows of a range of indexes. */
export async function rowWriter({ xpub, pool }: Wallet): Promise<(range: IndexRange) => string> {
  const keyring = keyringOfXpub(xpub);
  const forwarders = pool && (await import("../../experimental/forwarder-address.js"));
  return ({ from, to }) => {
    let text = "";
    for (let index = from; index <= to; index++) {
      const keyAddress = keyring.addressAt(index);
      const address = forwarders ? forwarders.forwarderAddress(pool, keyAddress) : keyAddress;
      text += `${depositPath(index)},${checksummed(address)}\n`;
    }
    return text;
  };
}
