import { checksummed } from "../eip55.js";
import type { Keyring } from "../keys/keyring.js";
import { depositPath } from "../keys/paths.js";
import type { Address } from "../primitives.js";
import type { OnProgress } from "./rows.js";

export interface Derivation {
  readonly from: number;
  readonly count: number;
  /** Gives this pool's forwarders instead of the key addresses. */
  readonly pool?: Address;
}

const BATCH_ROWS = 1000;

/** Yields a CSV file of paths and addresses, piece by piece. */
export async function* deriveCsv(
  keyring: Keyring,
  { from, count, pool }: Derivation,
  onProgress: OnProgress,
): AsyncGenerator<string> {
  const forwarders = pool && (await import("../experimental/forwarder-address.js"));
  yield "path,address\n";
  for (let done = 0; done < count; done += BATCH_ROWS) {
    onProgress(done, count);
    let text = "";
    for (let index = from + done; index < from + Math.min(done + BATCH_ROWS, count); index++) {
      const keyAddress = keyring.addressAt(index);
      const address = forwarders ? forwarders.forwarderAddress(pool, keyAddress) : keyAddress;
      text += `${depositPath(index)},${checksummed(address)}\n`;
    }
    yield text;
  }
}
