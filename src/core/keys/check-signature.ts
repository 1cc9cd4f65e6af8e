import { recoverAddress } from "viem";
import type { Address, Hex } from "../primitives.js";

/** A faulty signature can give the key away, so none leaves unchecked. */
export async function checkedSignature(signature: Hex, digest: Hex, address: Address): Promise<Hex> {
  const recovered = await recoverAddress({ hash: digest, signature });
  if (recovered.toLowerCase() !== address) throw new Error("A signature did not recover to its signer.");
  return signature;
}
